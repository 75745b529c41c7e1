"""What the running machine can do: how fast it multiplies, and how much memory is free."""

import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from tvconn_core.parallel import limit_cores

_CONTAINER = Path("/sys/fs/cgroup")


class Rates(NamedTuple):
    """One core's floating-point operations a second."""

    small: float  # In products that stay in the cache.
    large: float  # In products that BLAS does.


@cache
def rates() -> Rates:
    """Measure the rates, once a process, in a few hundredths of a second."""
    with limit_cores(1):
        return Rates(_rate(16, 160, repeats=200), _rate(96, 480, repeats=10))


def free_bytes() -> int:
    """Return the memory that is free, within a container's limit if there is one."""
    free = psutil.virtual_memory().available
    with suppress(OSError, ValueError, KeyError):
        limit = int((_CONTAINER / "memory.max").read_text())
        lines = (_CONTAINER / "memory.stat").read_text().splitlines()
        # Only anonymous memory counts; the file cache gives way.
        return min(free, limit - int(dict(line.split() for line in lines)["anon"]))
    return free


def _rate(rows: int, size: int, repeats: int) -> float:
    from tvconn_core.linalg import gemm  # Loads the compiler, which a mere check must not wait for.

    a, b, out = np.ones((rows, size)), np.ones((size, size)), np.ones((rows, size))
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        gemm(1.0, a, False, b, False, 0.0, out)
        best = min(best, time.perf_counter() - start)
    return 2 * rows * size**2 / best
