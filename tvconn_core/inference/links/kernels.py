"""The loops that every cell of every surrogate passes through. All arrays are float32."""

import numpy as np

from tvconn_core.arrays import Floats, Ints
from tvconn_core.linalg import kernel

# The leading bits of a positive float rise with its value, so they serve as a logarithmic bin:
# 128 bins to each doubling.
BIN_SHIFT = 16
BINS = 1 << (32 - BIN_SHIFT)


@kernel
def power(terms: Floats, basis: Floats) -> Floats:
    """Return |Σ_m terms[m] z^m|² as [row, freq, link], from terms [row, lag, link].

    `basis` is [2 · freq, lag]: the cosines of all frequencies, then their sines.
    """
    rows, _, links = terms.shape
    cells = len(basis) // 2 * links
    out = np.empty((rows, cells), np.float32)
    parts = np.empty((len(basis), links), np.float32)
    real, imag = parts.ravel()[:cells], parts.ravel()[cells:]
    for row in range(rows):
        np.dot(basis, terms[row], parts)
        squares = out[row]
        for cell in range(cells):
            squares[cell] = real[cell] * real[cell] + imag[cell] * imag[cell]
    return out.reshape(rows, -1, links)


@kernel
def exceedances(surrogates: Floats, observed: Floats) -> Ints:
    """Count the surrogates [time, draw, cell] that are not below observed [time, cell]."""
    counts = np.zeros(observed.shape, np.uint16)
    for time in range(len(observed)):
        limit, count = observed[time], counts[time]
        for draw in range(surrogates.shape[1]):
            values = surrogates[time, draw]
            for cell in range(len(limit)):
                count[cell] += np.uint16(not values[cell] < limit[cell])
    return counts


@kernel
def histogram(surrogates: Floats, weights: Floats) -> Ints:
    """Bin surrogates [time, draw, cell] times weights [time, cell], where the weight is not 0."""
    counts = np.zeros(BINS, np.int64)
    scaled = np.empty(weights.shape[1], np.float32)
    bits = scaled.view(np.uint32)
    for time in range(len(weights)):
        weight = weights[time]
        for draw in range(surrogates.shape[1]):
            np.multiply(surrogates[time, draw], weight, scaled)
            for cell in range(len(bits)):
                counts[bits[cell] >> BIN_SHIFT] += 1
        counts[0] -= surrogates.shape[1] * np.sum(weight == 0)
    return counts
