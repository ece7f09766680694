"""The method's expressions, each in one pass over ``[nodes, d]``.

With hundreds of nodes, NumPy's temporaries would make a round half as long again.
"""

import math

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Real
from sdr_ncota.kernels.compiler import compiled


@compiled
def encode(models: Real, radius: float) -> Real:
    """`sdr_ncota.scheme.codebook.encode`."""
    nodes, d = models.shape
    out, scale = np.empty((nodes, 2 * d + 1), np.float32), np.float32(1 / (math.sqrt(d) * radius))
    for node in range(nodes):
        model, plus, minus = models[node], out[node], out[node, d:]
        total = zero = np.float32(0)
        for m in range(d):
            share = model[m] * scale
            plus[m], minus[m] = share if share > zero else zero, -share if share < zero else zero
            total += abs(share)
        out[node, -1] = max(1 - total, zero)
    return out


@compiled
def pull(energies: Real, gains: Real, models: Real, radius: float) -> Real:
    """`sdr_ncota.scheme.codebook.pull`."""
    nodes, d = models.shape
    out, length = np.empty((nodes, d), np.float32), np.float32(math.sqrt(d) * radius)
    for node in range(nodes):
        plus, minus = energies[node], energies[node, d:]
        gain, model, pulled = gains[node], models[node], out[node]
        if len(gain) == 1:
            for m in range(d):
                pulled[m] = length * (plus[m] - minus[m]) - gain[0] * model[m]
        else:
            for m in range(d):
                pulled[m] = length * (plus[m] - minus[m]) - gain[m] * model[m]
    return out


@compiled
def descend(models: Real, disagreement: Real, gradients: Real, gamma: Real, eta: Real) -> Real:
    """`sdr_ncota.optimizer.dgd.descend`."""
    out = np.empty(models.shape, np.float32)
    for node in range(len(models)):
        w, d, g, moved = models[node], disagreement[node], gradients[node], out[node]
        along, down = gamma[node, 0], eta[node, 0]
        for m in range(len(w)):
            moved[m] = w[m] + along * d[m] - down * g[m]
    return out


@compiled
def project(models: Real, radius: float) -> bool:
    """`sdr_ncota.optimizer.dgd.project`, in place. False if a norm is not finite."""
    for node in range(len(models)):
        w, squared = models[node], np.float32(0)
        for m in range(len(w)):
            squared += w[m] * w[m]
        if not squared < np.inf:  # Reordered sums would optimise isfinite away.
            return False
        if squared > radius * radius:
            scale = np.float32(radius / np.sqrt(squared))
            for m in range(len(w)):
                w[m] *= scale
    return True


@compiled
def correlate_pilot(received: IQ, pilot: IQ) -> Real:
    """`sdr_ncota.waveform.pilot.correlate_pilot`."""
    out, n = np.empty(len(received), np.float32), len(pilot)
    for node in range(len(out)):
        coherent, energy = 0j, 0.0
        for m in range(n):
            sample = received[node, m]
            coherent += sample * np.conj(pilot[m])
            energy += sample.real**2 + sample.imag**2
        out[node] = (coherent.real**2 + coherent.imag**2 - energy) / (n * (n - 1))
    return out


@compiled
def spread(values: Real, rows: Index, nodes: int) -> Real:
    """``out[rows] = values``, among rows of zeros."""
    out = np.zeros((nodes, values.shape[1]), np.float32)
    for index in range(len(rows)):
        source, target = values[index], out[rows[index]]
        for m in range(len(source)):
            target[m] = source[m]
    return out
