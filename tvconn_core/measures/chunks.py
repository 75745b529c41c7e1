"""Working through time in pieces, and refusing an answer that would not fit in memory."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import psutil

from tvconn_core.arrays import Floats
from tvconn_core.errors import InputError
from tvconn_core.progress import Progress

# Numbers in one piece: few enough that its working arrays stay in the processor's cache.
PIECE = 2**19


def spans(
    length: int, each: int, progress: Progress | None = None, piece: int = PIECE
) -> Iterator[slice]:
    """Cut `length` times, of `each` numbers apiece, into slices of about `piece` numbers."""
    step = max(1, piece // max(each, 1))
    for start in range(0, length, step):
        yield slice(start, min(start + step, length))
        if progress is not None:
            progress(min(start + step, length) / length)


def allocate(sizes: Mapping[str, int]) -> Floats:
    """Return an empty array with these named sizes, unless it would crowd out the machine."""
    needed, free = 8 * math.prod(sizes.values()), psutil.virtual_memory().available
    if needed > 0.8 * free:
        shape = " × ".join(f"{size:,} {name}" for name, size in sizes.items())
        raise InputError(
            f"{shape} would take {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is "
            "free. Ask for fewer frequencies, for band averages (band_connectivity) or for a "
            "shorter span (select), or fit with a larger step or fewer channels."
        )
    return np.empty(tuple(sizes.values()))
