"""Sharing the machine's cores between threads and BLAS, so that they never compete."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_allowed: ContextVar[int | None] = ContextVar("cores", default=None)


def cores() -> int:
    """Return how many cores the calling code may keep busy. `TVCONN_THREADS` can lower it."""
    if (allowed := _allowed.get()) is not None:
        return allowed
    affinity = getattr(os, "sched_getaffinity", None)
    present = len(affinity(0)) if affinity else os.cpu_count() or 1
    wanted = os.environ.get("TVCONN_THREADS", "")
    return max(1, min(int(wanted), present)) if wanted.isdecimal() else present


@contextmanager
def limit_cores(count: int) -> Iterator[None]:
    """Keep the enclosed work, BLAS included, to `count` cores."""
    count = max(1, min(count, cores()))
    token = _allowed.set(count)
    try:
        with _blas.at_most(count):
            yield
    finally:
        _allowed.reset(token)


def thread_map(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """Apply a function that releases the GIL to each item, on all allowed cores.

    Each call sees one core, so nested maps and BLAS start no further threads. Report progress
    between maps, not from inside `function`.
    """
    work = list(items)
    threads = min(cores(), len(work))
    if threads <= 1:
        return [function(item) for item in work]
    with limit_cores(1), ThreadPoolExecutor(threads) as pool:
        futures = [pool.submit(copy_context().run, function, item) for item in work]
        try:
            return [future.result() for future in futures]
        finally:
            pool.shutdown(cancel_futures=True)


def split(count: int, parts: int) -> list[slice]:
    """Cut `range(count)` into at most `parts` slices of nearly equal length, none empty."""
    parts = max(1, min(parts, count))
    return [slice(count * i // parts, count * (i + 1) // parts) for i in range(parts) if count]


class _BlasLimits:
    """BLAS has one thread count for the process, so the lowest limit now in force applies."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._limits: list[int] = []
        self._unlimited: list[int] = []

    @contextmanager
    def at_most(self, count: int) -> Iterator[None]:
        with self._lock:
            if not self._limits:
                self._unlimited = [library.num_threads for library in _blas_libraries()]
            self._limits.append(count)
            self._apply()
        try:
            yield
        finally:
            with self._lock:
                self._limits.remove(count)
                self._apply()

    def _apply(self) -> None:
        for library, unlimited in zip(_blas_libraries(), self._unlimited, strict=True):
            library.set_num_threads(min([unlimited, *self._limits]))


@cache
def _blas_libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  SciPy brings its own BLAS, which must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


_blas = _BlasLimits()
