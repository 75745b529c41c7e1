"""How much memory there is, and the refusal of work that needs more."""

from contextlib import suppress
from pathlib import Path

import psutil

from tvconn_core.errors import InputError

_CONTAINER = Path("/sys/fs/cgroup")
_USABLE = 0.8  # Of the free memory.
_TRIVIAL_BYTES = 2e7  # Not worth asking the system about.


def total_bytes() -> int:
    """Return the machine's memory, or a container's limit if that is lower."""
    total = psutil.virtual_memory().total
    with suppress(OSError, ValueError):
        return min(total, int((_CONTAINER / "memory.max").read_text()))
    return total


def free_bytes() -> int:
    """Return the memory that is free, within a container's limit if there is one."""
    free = psutil.virtual_memory().available
    with suppress(OSError, ValueError, KeyError):
        lines = (_CONTAINER / "memory.stat").read_text().splitlines()
        limit = int((_CONTAINER / "memory.max").read_text())
        # Only anonymous memory counts; the file cache gives way.
        return min(free, limit - int(dict(line.split() for line in lines)["anon"]))
    return free


def check_free(needed: float, work: str, remedy: str, *, usable: float = _USABLE) -> None:
    """Refuse `work`, the subject of a sentence, if it needs more of the free memory than this."""
    if needed > _TRIVIAL_BYTES and needed > usable * (free := free_bytes()):
        raise InputError(
            f"{work} would take {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is "
            f"free. {remedy}"
        )
