"""A running job's progress and time left."""

import time
from collections import deque
from collections.abc import Mapping

from tvconn_core.workspace.jobs.job import FINAL, Job

_MERGE_SHARE = 0.03
# The rate is taken over the recent past, so that start-up and a change of load are soon forgotten.
_RECENT_SECONDS = 30.0
_SHORTEST_SECONDS = 1.0


class Pace:
    """Follows one job while it runs."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._history: deque[tuple[float, float]] = deque()

    def resume(self) -> None:
        """Start the job's clock, if it is not running."""
        self._last = self._last or time.monotonic()

    def pause(self) -> None:
        """Stop the job's clock while it has no worker."""
        self._last = None

    def update(self, job: Job, running: Mapping[int, float]) -> None:
        """Set the job's seconds, progress and time left from its running steps' fractions."""
        now = time.monotonic()
        job.seconds += now - (self._last or now)
        self._last = now
        job.progress = _fraction(job, running)
        job.seconds_left = self._seconds_left(now, job.progress)

    def _seconds_left(self, now: float, progress: float) -> float | None:
        history = self._history
        if history and progress < history[-1][1]:
            history.clear()
        if progress > (history[-1][1] if history else 0.0):
            history.append((now, progress))
        while len(history) > 2 and now - history[1][0] > _RECENT_SECONDS:
            history.popleft()
        if len(history) < 2 or now - history[0][0] < _SHORTEST_SECONDS:
            return None
        then, before = history[0]
        return (1 - progress) * (now - then) / (progress - before)


def _fraction(job: Job, running: Mapping[int, float]) -> float:
    final = running.get(FINAL, 0.0)
    if not job.parts:
        return final
    parts = len(job.done_parts) + len(job.failed_parts) + sum(running.values()) - final
    return (1 - _MERGE_SHARE) * parts / job.parts + _MERGE_SHARE * final
