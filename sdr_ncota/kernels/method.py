"""The schemes' expressions, each in one pass over ``[nodes, d]``.

With hundreds of nodes, NumPy's temporaries would make a round half as long again. Results are made
outside the loops, which then compile and return sooner. A loop writes to one part of an array at a
time, or it would not be vectorised.
"""

import math

import numpy as np
from numpy import float32 as f32

from sdr_ncota.common.arrays import IQ, Index, Real
from sdr_ncota.kernels.compiler import compiled, inlined
from sdr_ncota.kernels.draws import unit_phasor

_TURN = f32(2 * math.pi)
_THIRDS = np.exp(2j * np.pi * np.arange(3) / 3).astype(np.complex64)


def encode(models: Real, radius: float) -> Real:
    """`sdr_ncota.scheme.codebook.encode`."""
    nodes, d = models.shape
    _encode(models, f32(1 / (math.sqrt(d) * radius)), out := np.empty((nodes, 2 * d + 1), f32))
    return out


def pull(energies: Real, gains: Real, models: Real, radius: float) -> Real:
    """`sdr_ncota.scheme.codebook.pull`."""
    length = f32(math.sqrt(models.shape[1]) * radius)
    _pull(energies, gains, models, length, out := np.empty(models.shape, f32))
    return out


def descend(models: Real, disagreement: Real, gradients: Real, gamma: Real, eta: Real) -> Real:
    """`sdr_ncota.optimizer.dgd.descend`."""
    _descend(models, disagreement, gradients, gamma, eta, out := np.empty(models.shape, f32))
    return out


def spread(values: Real, rows: Index, nodes: int) -> Real:
    """``out[rows] = values``, among rows of zeros."""
    _spread(values, rows, out := np.zeros((nodes, values.shape[1]), f32))
    return out


def correlate_pilot(received: IQ, pilot: IQ) -> Real:
    """`sdr_ncota.waveform.pilot.correlate_pilot`."""
    _correlate_pilot(received, pilot, out := np.empty(len(received), f32))
    return out


def angles(rotated: Real, rows: Index, periods: Real, offsets: Real) -> Real:
    """`sdr_ncota.scheme.phase.angles`."""
    out = np.empty((len(rotated), len(rows)), f32)
    _angles(rotated, rows.view(np.uintp), np.where(periods > 0, periods, np.inf), offsets, out)
    return out


def encode_angles(angles: Real) -> Real:
    """`sdr_ncota.scheme.phase.encode`."""
    out = np.empty((len(angles), 3 * angles.shape[1]), f32)
    cos, sin = np.empty((2, angles.shape[1]), f32)
    _encode_angles(angles, cos, sin, out)
    return out


def compare(energies: Real, angles: Real) -> tuple[Real, Real]:
    """`sdr_ncota.scheme.phase.compare`."""
    sines, cosines = np.empty((2, *angles.shape), f32)
    _compare(energies, angles, sines, cosines)
    return sines, cosines


@compiled
def _encode(models: Real, scale: f32, out: Real) -> None:
    nodes, d = models.shape
    for node in range(nodes):
        model, plus, minus = models[node], out[node], out[node, d:]
        total = zero = f32(0)
        for m in range(d):
            share = model[m] * scale
            plus[m] = share if share > zero else zero
            total += abs(share)
        for m in range(d):
            share = model[m] * scale
            minus[m] = -share if share < zero else zero
        out[node, -1] = max(1 - total, zero)


@compiled
def _pull(energies: Real, gains: Real, models: Real, length: f32, out: Real) -> None:
    nodes, d = models.shape
    for node in range(nodes):
        plus, minus = energies[node], energies[node, d:]
        gain, model, pulled = gains[node], models[node], out[node]
        if len(gain) == 1:
            for m in range(d):
                pulled[m] = length * (plus[m] - minus[m]) - gain[0] * model[m]
        else:
            for m in range(d):
                pulled[m] = length * (plus[m] - minus[m]) - gain[m] * model[m]


@compiled
def _descend(w: Real, d: Real, gradients: Real, gamma: Real, eta: Real, out: Real) -> None:
    for node in range(len(w)):
        along, down = gamma[node, 0], eta[node, 0]
        for m in range(w.shape[1]):
            out[node, m] = w[node, m] + along * d[node, m] - down * gradients[node, m]


@compiled
def project(models: Real, radius: float) -> bool:
    """`sdr_ncota.optimizer.dgd.project`, in place. False if a norm is not finite."""
    for node in range(len(models)):
        w, squared = models[node], f32(0)
        for m in range(len(w)):
            squared += w[m] * w[m]
        if not squared < np.inf:  # Reordered sums would optimise isfinite away.
            return False
        if squared > radius * radius:
            scale = f32(radius / np.sqrt(squared))
            for m in range(len(w)):
                w[m] *= scale
    return True


@compiled
def _spread(values: Real, rows: Index, out: Real) -> None:
    for index in range(len(rows)):
        target = out[rows[index]]
        for m in range(len(target)):
            target[m] = values[index, m]


@compiled
def _correlate_pilot(received: IQ, pilot: IQ, out: Real) -> None:
    n = len(pilot)
    for node in range(len(out)):
        i = q = energy = 0.0
        for m in range(n):
            y, x = received[node, m], pilot[m]
            i += y.real * x.real + y.imag * x.imag
            q += y.imag * x.real - y.real * x.imag
            energy += y.real * y.real + y.imag * y.imag
        out[node] = (i * i + q * q - energy) / (n * (n - 1))


@compiled
def _angles(rotated: Real, rows: Index, periods: Real, offsets: Real, out: Real) -> None:
    for node in range(len(out)):
        for c in range(len(rows)):
            out[node, c] = rotated[node, rows[c]]
        for c in range(len(rows)):
            turned = out[node, c] / periods[c]
            out[node, c] = turned - _TURN * np.rint(turned * (f32(1) / _TURN)) + offsets[c]


@inlined
def _phasor(angle: f32) -> tuple[f32, f32]:
    turns = angle * (f32(1) / _TURN)
    return unit_phasor(turns - np.rint(turns))


@compiled
def _encode_angles(angles: Real, cos: Real, sin: Real, out: Real) -> None:
    n = angles.shape[1]
    share = f32(1 / (3 * n))
    for node in range(len(out)):
        for c in range(n):
            cos[c], sin[c] = _phasor(angles[node, c])
        for b in range(3):
            along, across, powers = _THIRDS[b].real, _THIRDS[b].imag, out[node, b * n :]
            for c in range(n):
                powers[c] = share * abs(f32(1) + along * cos[c] + across * sin[c])


@compiled
def _compare(energies: Real, angles: Real, sines: Real, cosines: Real) -> None:
    n = angles.shape[1]
    for node in range(len(angles)):
        first, second, third = energies[node], energies[node, n:], energies[node, 2 * n :]
        for c in range(n):
            cos, sin = _phasor(angles[node, c])
            i = f32(2 * n) * (first[c] - f32(0.5) * (second[c] + third[c]))
            q = f32(2 * n) * _THIRDS[1].imag * (second[c] - third[c])
            sines[node, c], cosines[node, c] = q * cos - i * sin, i * cos + q * sin
