"""Running steps in the dispatcher's own thread."""

from collections.abc import Callable

from tvconn_core.progress import silent
from tvconn_core.workspace.jobs.job import Report, Step
from tvconn_core.workspace.jobs.steps import run_step
from tvconn_core.workspace.store import Store


class InlinePool:
    """A pool without processes, and so without cancelling or a memory limit."""

    def __init__(self, store: Store, on_end: Callable[[], None]) -> None:
        self._store, self._on_end = store, on_end
        self._report: Report | None = None

    def free_slots(self) -> int:
        return 0 if self._report else 1

    def start(self, step: Step, waiting: int) -> None:
        self._report = run_step(self._store, step, silent)
        self._on_end()

    def poll(self, step: Step) -> Report:
        return self._report or Report()

    def release(self, step: Step) -> None:
        self._report = None

    def close(self) -> None:
        """There is nothing to stop."""
