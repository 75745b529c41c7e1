"""Working through time in pieces, and refusing an answer that would not fit in memory."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from tvconn_core.arrays import Floats
from tvconn_core.memory import check_free
from tvconn_core.parallel import cores, thread_map
from tvconn_core.progress import Progress

# Numbers in one piece: few enough that its working arrays stay in the processor's cache.
PIECE = 2**19
_PIECES_BETWEEN_REPORTS = 16
# Numbers in the widest vector register. Rows that start on its boundary load twice as fast.
LANES = 8


def spans(
    length: int, each: int, progress: Progress | None = None, piece: int = PIECE
) -> Iterator[slice]:
    """Cut `length` times, of `each` numbers apiece, into slices of about `piece` numbers."""
    step = max(1, piece // max(each, 1))
    for start in range(0, length, step):
        yield slice(start, min(start + step, length))
        if progress is not None:
            progress(min(start + step, length) / length)


def for_spans(
    work: Callable[[slice], None], length: int, each: int, progress: Progress | None = None
) -> None:
    """Do the work for each of the `spans`, on all allowed cores."""
    pieces, batch = list(spans(length, each)), _PIECES_BETWEEN_REPORTS * cores()
    for first in range(0, len(pieces), batch):
        thread_map(work, pieces[first : first + batch])
        if progress is not None:
            progress(min(first + batch, len(pieces)) / len(pieces))


def allocate_links(times: int, rows: int, count: int, rows_are: str = "frequencies") -> Floats:
    """Return an empty [time, row, target, source] in which each link's rows lie side by side."""
    sizes = {"times": times, "sources": count, "targets": count, rows_are: rows}
    return allocate(sizes).swapaxes(1, 3)


def allocate(sizes: Mapping[str, int]) -> Floats:
    """Return an empty array with these named sizes, unless it would crowd out the machine."""
    check_free(
        8 * math.prod(sizes.values()),
        " × ".join(f"{size:,} {name}" for name, size in sizes.items()),
        "Ask for fewer frequencies, for band averages (band_connectivity) or for a shorter span "
        "(select), or fit with a larger step or fewer channels.",
    )
    return aligned(*sizes.values())


def aligned(*shape: int) -> Floats:
    """Return an empty array that starts on a vector register's boundary."""
    spare = np.empty(math.prod(shape) + LANES)
    start = -(spare.ctypes.data // spare.itemsize) % LANES
    return spare[start : start + math.prod(shape)].reshape(shape)
