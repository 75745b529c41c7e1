"""A workspace: the folder that holds everything, and its upkeep."""

import json
import threading
import time
from contextlib import suppress
from pathlib import Path

import platformdirs

from tvconn_core.errors import InputError
from tvconn_core.workspace.desk import LOCAL_USER, Desk
from tvconn_core.workspace.files import TEMPORARY, remove_folder, write_file
from tvconn_core.workspace.jobs.dispatcher import Dispatcher
from tvconn_core.workspace.jobs.job import Job
from tvconn_core.workspace.jobs.queue import JobQueue
from tvconn_core.workspace.limits import Limits
from tvconn_core.workspace.records import FORMAT_VERSION
from tvconn_core.workspace.server_folder import ServerFolder
from tvconn_core.workspace.store import Store

_DAY = 86_400.0
_RESERVE_BYTES = 2_000_000


class Workspace:
    """Recordings, results and jobs in one folder, which is made if it does not exist."""

    def __init__(
        self,
        path: str | Path | None = None,
        limits: Limits | None = None,
        data_folder: Path | None = None,
    ) -> None:
        self.path = Path(path or platformdirs.user_data_dir("tvconn", appauthor=False)).resolve()
        self.limits = limits or Limits()
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name in ("recordings", "results", "work", "incoming"):
            (self.path / name).mkdir(exist_ok=True)
        if not (self.path / "workspace.json").exists():
            write_file(
                self.path / "workspace.json", json.dumps({"format": FORMAT_VERSION}).encode()
            )
        self.server_folder = ServerFolder(data_folder) if data_folder else None
        self.store = Store(self.path)
        self.queue = JobQueue(self.path / "queue")
        self.wake = threading.Event()

    def desk(self, user: str = LOCAL_USER) -> Desk:
        """Return one user's view."""
        return Desk(self, user)

    def dispatcher(self, broker: str | None = None) -> Dispatcher:
        """Return a context in which the queue runs: on local workers, or on a broker's."""
        return Dispatcher(self)

    def run_queued(self) -> None:
        """Run every queued job in this process, one step at a time: for scripts and tests."""
        from tvconn_core.workspace.jobs.inline import InlinePool

        with Dispatcher(self, InlinePool(self.store, self.wake.set)):
            while self.queue.active():
                time.sleep(0.02)

    def erase(self, item: str) -> None:
        """Remove an item for good, with the jobs that made or used it."""
        for owner in self.queue.owners():
            for job in self.queue.owned(owner):
                if item == job.result or item in job.inputs:
                    self.forget_job(job)
        self.store.remove(item)

    def forget_job(self, job: Job) -> None:
        """Remove a job's record and its parts."""
        self.queue.remove(job)
        remove_folder(self.store.scratch(job.id))

    def spend_reserve(self) -> None:
        """Free the room kept back for recording that the disk is full."""
        (self.path / "reserve").unlink(missing_ok=True)

    def tidy(self) -> None:
        """Empty the bin of what is old, and remove what interrupted work left behind."""
