"""Least squares from a Gram matrix of whole rows, shared by `window` and `rls`."""

import numpy as np

from tvconn_core.arrays import Floats, Ints
from tvconn_core.estimators.start import TINY_VARIANCE
from tvconn_core.linalg import cholesky, copy_into, divide, gemm, kernel, syrk

BLOCK = 128  # Rows gathered at a time.
_JITTER = 1e-13  # Of the largest diagonal entry; raised until the factorisation succeeds.


@kernel
def add_rows(
    values: Floats, offsets: Ints, roots: Floats, sign: float, keep: float, gram: Floats
) -> None:
    """gram ← keep · gram + sign · Σ root² z zᵀ over the rows z, in its lower triangle."""
    width = len(gram)
    rows = np.empty((min(len(offsets), BLOCK), width))
    for first in range(0, max(len(offsets), 1 if keep != 1 else 0), BLOCK):
        count = min(BLOCK, len(offsets) - first)
        for i in range(count):
            source, root = values[offsets[first + i] :], roots[first + i]
            for a in range(width):
                rows[i, a] = root * source[a]
        syrk(sign, rows[:count], keep if first == 0 else 1.0, gram)


@kernel
def factorise(grams: Floats, mix: Floats, inputs: int, ridge: float, factor: Floats) -> None:
    """Write the Cholesky factor of Σ mix · grams, with a ridge on the inputs."""
    width, jitter = len(factor), _JITTER
    while True:
        largest = TINY_VARIANCE
        for i in range(width):
            for j in range(i + 1):
                factor[i, j] = mix[0] * grams[0, i, j]
            for part in range(1, len(mix)):
                for j in range(i + 1):
                    factor[i, j] += mix[part] * grams[part, i, j]
            largest = max(largest, factor[i, i])
        for i in range(width):
            factor[i, i] += jitter * largest + (ridge if i < inputs else 0.0)
        if cholesky(factor) or jitter > 1:
            return
        jitter *= 1000


@kernel
def solve(factor: Floats, coefficients: Floats, residual: Floats) -> None:
    """Write the coefficients [signal, input] and the residuals' Gram matrix, penalty included."""
    signals, inputs = coefficients.shape
    copy_into(coefficients, factor[inputs:, :inputs])
    divide(coefficients, factor[:inputs, :inputs], False)
    corner = np.zeros((signals, signals))
    for i in range(signals):
        for j in range(i + 1):
            corner[i, j] = factor[inputs + i, inputs + j]
    gemm(1.0, corner, False, corner, True, 0.0, residual)
