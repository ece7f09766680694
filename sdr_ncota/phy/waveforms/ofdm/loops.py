"""The loops that move the OFDM waveform's symbols onto subcarriers and off them again.

A frame lasts under half a millisecond, which NumPy's overhead for each call would use up.
"""

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Real
from sdr_ncota.kernels.compiler import compiled
from sdr_ncota.kernels.draws import cos_sin


@compiled
def place_symbols(
    group_cells: Index, turns: Index, size: int, count: int, bins: Index, fft_samples: int
) -> tuple[Index, Index]:
    """Return each of ``count`` symbols' flat index into ``[OFDM symbols, FFT bins]``, and its cell.

    The members of a group follow each other in time, rotated by the group's entry of ``turns``.
    """
    symbol_bins, symbol_cells = np.empty(count, np.intp), np.empty(count, np.intp)
    whole = count // size
    for group in range(len(group_cells)):
        block, subcarrier = divmod(group_cells[group], len(bins))
        for member in range(size if group < whole else count % size):
            symbol = member * whole + group if group < whole else size * whole + member
            time = turns[group] + member
            time = size * block + (time if time < size else time - size)
            symbol_bins[symbol] = time * fft_samples + bins[subcarrier]
            symbol_cells[symbol] = group_cells[group]
    return symbol_bins, symbol_cells


@compiled
def fill_bins(
    powers: Real, symbol_bins: Index, pilot: IQ, bins: Index, phase_turns: Real, count: int
) -> IQ:
    """Return ``[nodes, count, FFT bins]`` with the amplitudes √powers, and the pilot at the end.

    Each node's bins are then turned by its ``phase_turns[nodes, FFT bins]``.
    """
    nodes, width = phase_turns.shape
    grid, phasors = np.zeros((nodes, count, width), np.complex64), np.empty(width, np.complex64)
    for node in range(nodes):
        rows, flat = grid[node], grid[node].ravel()
        for symbol in range(len(symbol_bins)):
            flat[symbol_bins[symbol]] = np.sqrt(powers[node, symbol])
        for row in range(len(pilot)):
            for subcarrier in range(len(bins)):
                rows[count - len(pilot) + row, bins[subcarrier]] = pilot[row, subcarrier]
        for k in range(width):
            cos, sin = cos_sin(np.float32(2 * np.pi) * phase_turns[node, k])
            phasors[k] = complex(cos, sin)
        for row in range(count):
            for k in range(width):
                rows[row, k] *= phasors[k]
    return grid


@compiled
def add_prefixes(periods: IQ, prefix: int, tail: int) -> IQ:
    """Join ``periods[nodes, count, samples]``, each after its cyclic prefix, and add silence."""
    nodes, count, width = periods.shape
    iq = np.zeros((nodes, count * (prefix + width) + tail), np.complex64)
    for node in range(nodes):
        for row in range(count):
            period, symbol = periods[node, row], iq[node, row * (prefix + width) :]
            for n in range(prefix):
                symbol[n] = period[width - prefix + n]
            for n in range(width):
                symbol[prefix + n] = period[n]
    return iq


@compiled
def remove_pilot(received: IQ, pilot: IQ) -> tuple[IQ, Real]:
    """Divide ``received[nodes, n_P, subcarriers]`` by the pilot's phases.

    Return a row of n_P values for each node and subcarrier, and each such row's mean energy.
    """
    nodes, length, width = received.shape
    rows = np.empty((nodes * width, length), np.complex64)
    energies = np.zeros((nodes, width), np.float32)
    for node in range(nodes):
        for n in range(length):
            for k in range(width):
                y = received[node, n, k]
                rows[node * width + k, n] = y * pilot[n, k].conjugate()
                energies[node, k] += (y.real * y.real + y.imag * y.imag) / np.float32(length)
    return rows, energies


@compiled
def sum_cells(by_block: Real, bins: Index, scale: float) -> Real:
    """Sum ``[nodes, blocks, members, FFT bins]`` over the members, at ``bins``, and scale that."""
    nodes, blocks, size, _ = by_block.shape
    totals = np.zeros((nodes, blocks, len(bins)), np.float32)
    for node in range(nodes):
        for block in range(blocks):
            for member in range(size):
                row, out = by_block[node, block, member], totals[node, block]
                for k in range(len(bins)):
                    out[k] += np.float32(scale) * row[bins[k]]
    return totals


@compiled
def take_weighted(
    energies: Real,
    gains: Real,
    weights: Real,
    symbol_bins: Index,
    symbol_cells: Index,
    group_cells: Index,
) -> tuple[Real, Real]:
    """Return the symbols' energies and the groups' gains, each times its cell's weight.

    ``gains`` is ``[nodes, subcarriers]``, and ``weights`` is ``[nodes, blocks, subcarriers]``.
    """
    of_symbols = np.empty((len(gains), len(symbol_bins)), np.float32)
    of_groups = np.empty((len(gains), len(group_cells)), np.float32)
    for node in range(len(gains)):
        weight, gain = weights[node].ravel(), (weights[node] * gains[node]).ravel()
        for m in range(len(symbol_bins)):
            of_symbols[node, m] = weight[symbol_cells[m]] * energies[node, symbol_bins[m]]
        for group in range(len(group_cells)):
            of_groups[node, group] = gain[group_cells[group]]
    return of_symbols, of_groups
