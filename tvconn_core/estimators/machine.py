"""How fast the running machine multiplies."""

import time
from functools import cache
from typing import NamedTuple

import numpy as np

from tvconn_core.parallel import limit_cores


class Rates(NamedTuple):
    """One core's floating-point operations a second."""

    small: float  # In products that stay in the cache.
    large: float  # In products that BLAS does.


@cache
def rates() -> Rates:
    """Measure the rates, once a process, in a few hundredths of a second."""
    with limit_cores(1):
        return Rates(_rate(16, 160, repeats=200), _rate(96, 480, repeats=10))


def _rate(rows: int, size: int, repeats: int) -> float:
    from tvconn_core.linalg import gemm  # Loads the compiler, which a mere check must not wait for.

    a, b, out = np.ones((rows, size)), np.ones((size, size)), np.ones((rows, size))
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        gemm(1.0, a, False, b, False, 0.0, out)
        best = min(best, time.perf_counter() - start)
    return 2 * rows * size**2 / best
