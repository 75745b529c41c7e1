"""How long work reports its progress."""

from collections.abc import Callable

# Called with the fraction done, from 0 to 1. It may raise to cancel the work, so call it
# from the calling thread, a few times a second, and never catch what it raises.
Progress = Callable[[float], None]


def silent(fraction: float) -> None:
    """Report nothing."""


def part(progress: Progress | None, start: float, stop: float) -> Progress:
    """Return a reporter for a stage that covers `start` to `stop` of the whole work."""
    if progress is None:
        return silent
    return lambda fraction: progress(start + (stop - start) * fraction)
