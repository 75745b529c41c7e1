"""Compiled kernels. Imported on first use, as numba is slow to load."""

import math
from typing import Any

import numpy as np
from numba import njit

from tvconn_core.arrays import Floats

_OPTIONS: dict[str, Any] = {
    "cache": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
}
_TINY = 1e-300
# Pairs of coefficients held in registers at once; `_group` and `_dot` spell out this many.
_GROUP = 5
# Numbers in the widest vector register. Rows that start on its boundary load twice as fast.
_LANES = 8


def normalise_columns(constant: Floats, lagged: Floats, omega: Floats, out: Floats) -> None:
    """Write |M_ij| / sqrt(Σ_r |M_rj|²), where M = constant - Σ_m lagged[m - 1] z^m.

    constant is [time, target, source], lagged [time, lag, target, source], and out, contiguous,
    [time, source, target, freq]. Turning M by z^(-p/2) keeps its magnitude and pairs the m-th
    coefficient with the (p - m)-th: sums give the real part and differences the imaginary, in
    half the products.
    """
    times, order, count, _ = lagged.shape
    pairs, width = order // 2 + 1, -(-len(omega) // _LANES) * _LANES
    angles = np.outer(order / 2 - np.arange(pairs), omega)
    basis = _aligned(2, -(-pairs // _GROUP) * _GROUP, width)
    basis[:, :pairs, : len(omega)] = np.cos(angles), np.sin(angles)
    if order % 2 == 0:
        basis[0, pairs - 1] /= 2  # the middle coefficient is paired with itself
    terms = np.empty((times, order + 1, count, count))
    terms[:, 0], terms[:, 1:] = -constant, lagged  # -M has the magnitudes of M
    _normalise(terms.reshape(times, order + 1, -1), basis, _aligned(count + 3, width), out)


def _aligned(*shape: int) -> Floats:
    spare = np.zeros(math.prod(shape) + _LANES)
    start = -(spare.ctypes.data // spare.itemsize) % _LANES
    return spare[start : start + math.prod(shape)].reshape(shape)


@njit(**_OPTIONS)
def _normalise(terms: Floats, basis: Floats, work: Floats, out: Floats) -> None:
    """work holds a row of |M|² for each target, then their total and two partial sums."""
    times, count, _, freqs = out.shape
    slots, width = basis.shape[1:]
    folded = np.zeros((2, slots, count * count))
    total, real, imag = work[count], work[count + 1], work[count + 2]
    for time in range(times):
        _fold(terms[time], folded)
        for source in range(count):
            total[:] = _TINY
            for target in range(count):
                cell = target * count + source
                even, odd = _group(folded, 0, 0, cell), _group(folded, 1, 0, cell)
                if slots == _GROUP:  # up to order 9, the sums never leave the registers
                    for f in range(width):
                        x, y = _dot(even, basis, 0, 0, f), _dot(odd, basis, 1, 0, f)
                        work[target, f] = x * x + y * y
                else:
                    for f in range(width):
                        real[f], imag[f] = _dot(even, basis, 0, 0, f), _dot(odd, basis, 1, 0, f)
                    for m in range(_GROUP, slots, _GROUP):
                        even, odd = _group(folded, 0, m, cell), _group(folded, 1, m, cell)
                        for f in range(width):
                            real[f] += _dot(even, basis, 0, m, f)
                            imag[f] += _dot(odd, basis, 1, m, f)
                    for f in range(width):
                        work[target, f] = real[f] * real[f] + imag[f] * imag[f]
                for f in range(width):
                    total[f] += work[target, f]
            for f in range(width):
                total[f] = 1 / total[f]
            for target in range(count):
                for f in range(freqs):
                    out[time, source, target, f] = np.sqrt(work[target, f] * total[f])


@njit(inline="always", **_OPTIONS)
def _fold(terms: Floats, folded: Floats) -> None:
    order = len(terms) - 1
    for pair in range(order // 2 + 1):
        for cell in range(terms.shape[1]):
            folded[0, pair, cell] = terms[pair, cell] + terms[order - pair, cell]
        for cell in range(terms.shape[1]):
            folded[1, pair, cell] = terms[pair, cell] - terms[order - pair, cell]


@njit(inline="always", **_OPTIONS)
def _group(folded: Floats, part: int, m: int, cell: int) -> tuple[float, ...]:
    """Read five coefficients before a loop, since the compiler cannot lift them out of it."""
    return (
        folded[part, m, cell],
        folded[part, m + 1, cell],
        folded[part, m + 2, cell],
        folded[part, m + 3, cell],
        folded[part, m + 4, cell],
    )


@njit(inline="always", **_OPTIONS)
def _dot(group: tuple[float, ...], basis: Floats, part: int, m: int, f: int) -> float:
    return (
        group[0] * basis[part, m, f]
        + group[1] * basis[part, m + 1, f]
        + group[2] * basis[part, m + 2, f]
        + group[3] * basis[part, m + 3, f]
        + group[4] * basis[part, m + 4, f]
    )


@njit(**_OPTIONS)
def invert_factors(corr: Floats, floor: float) -> Floats:
    """Return the inverse Cholesky factors of correlations [time, channel, channel].

    Gaussian elimination on Σ applies L⁻¹ to the identity beside it. A channel that the earlier
    ones determine gets the variance `floor`, and explains nothing of the later ones.
    """
    times, count, _ = corr.shape
    inverse = np.zeros_like(corr)
    rows = np.empty((count, count))
    for time in range(times):
        rows[:] = corr[time]
        for pivot in range(count):
            variance = rows[pivot, pivot]
            # Left of the diagonal the row is eliminated, so that place holds L⁻¹.
            rows[pivot, pivot] = 1
            scale = 1 / np.sqrt(max(variance, floor))
            for column in range(pivot + 1):
                inverse[time, pivot, column] = rows[pivot, column] * scale
            for row in range(pivot + 1, count):
                factor = rows[row, pivot] / variance if variance > floor else 0.0
                rows[row, pivot] = 0
                for column in range(count):
                    rows[row, column] -= factor * rows[pivot, column]
    return inverse
