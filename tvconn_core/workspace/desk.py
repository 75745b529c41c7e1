"""One user's view of a workspace, and the one place where ownership is enforced.

Every id given here may come from a browser. One that is malformed, unknown or someone else's gets
the same answer, so that nothing can be learnt by trying.
"""

import json
import shutil
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tvconn_core.errors import InputError
from tvconn_core.model import Model
from tvconn_core.recording import Recording
from tvconn_core.recording.readers import ReadOptions
from tvconn_core.settings import Settings
from tvconn_core.workspace import intake
from tvconn_core.workspace.files import DISK_FULL, digest_text, is_disk_full, new_id
from tvconn_core.workspace.jobs.job import Job
from tvconn_core.workspace.jobs.submission import enqueue, plan_job
from tvconn_core.workspace.records import Record
from tvconn_core.workspace.store import shelve_signals, signals_digest
from tvconn_core.workspace.stored import StoredRecording, StoredResult

if TYPE_CHECKING:
    from tvconn_core.workspace.workspace import Workspace

LOCAL_USER = "local"
GUEST_PREFIX = "guest:"

_LONGEST_NAME = 200
_LARGEST_NOTES = 100_000


class NotFound(InputError):
    """There is no such item, or it is not this user's to see."""

    def __init__(self, what: str) -> None:
        super().__init__(
            f"This {what} does not exist, has been deleted, or has not been shared with you."
        )


class Desk:
    """What one user may see and do. Shared items can be read and analysed, but not changed."""

    def __init__(self, workspace: "Workspace", user: str) -> None:
        self.user = user
        self.guest = user.startswith(GUEST_PREFIX)
        self._workspace, self._store, self._queue = workspace, workspace.store, workspace.queue

    # Adding recordings

    def upload_folder(self, batch: str) -> Path:
        """Return this user's folder for a batch of arriving files. Any text can name the batch."""
        self._refuse_guests()
        folder = self._incoming() / digest_text(str(batch))[:16]
        with self._writing():
            folder.mkdir(parents=True, exist_ok=True)
        return folder

    def check_room(self, size: int) -> None:
        """Raise unless this many more bytes fit the user's quota and the disk."""
        if size > shutil.disk_usage(self._workspace.path).free:
            raise InputError(DISK_FULL)

    def add_files(self, paths: Sequence[Path]) -> list[StoredRecording]:
        """Store each recording among some files, with its companions, without opening it.

        Files in an upload folder are moved; any others are copied.
        """
        self._refuse_guests()
        with self._arriving(paths):
            added = intake.shelve_files(self._store, self.user, paths, self._incoming())
        return [self.recording(item) for item in added]

    def attach(self, recording: str, paths: Sequence[Path]) -> StoredRecording:
        """Add companions, electrode positions or events to an uploaded recording."""
        self._own(recording)
        with self._arriving(paths):
            intake.attach_files(self._store, self.recording(recording), paths, self._incoming())
        return self.recording(recording)

    def server_files(self) -> list[str]:
        """Return the recordings in the server's read-only folder, if it has one."""
        folder = self._workspace.server_folder
        return [] if folder is None or self.guest else folder.names()

    def add_server_file(self, name: str) -> StoredRecording:
        """Add one of `server_files` to the user's recordings, without copying it."""
        self._refuse_guests()
        if (folder := self._workspace.server_folder) is None:
            raise InputError("This server has no folder of recordings. Upload the file instead.")
        with self._writing():
            return self.recording(intake.shelve_link(self._store, self.user, folder.files(name)))

    def add_simulation(self, name: str, seed: int = 0, **options: Any) -> StoredRecording:
        """Simulate and store a recording with its truth. The same one is stored only once."""
        from tvconn_core.simulation import simulate

        made = simulate(name, seed=seed, **options)
        how = {"name": name, "seed": seed, "options": options}
        title = f"{name} simulation" + (f", seed {seed}" if seed else "")
        return self._add_signals(made.recording, made.truth, name=title, simulation=how)

    def add_recording(
        self,
        recording: Recording,
        name: str,
        *,
        truth: Model | None = None,
        inputs: Sequence[str] = (),
    ) -> StoredRecording:
        """Store signals derived from `inputs`; or, with their `truth`, a simulation."""
        parents = tuple(self.item(item).id for item in inputs)
        return self._add_signals(recording, truth, name=_checked_name(name), inputs=parents)

    # Finding

    def item(self, item: object, what: str = "item") -> StoredRecording | StoredResult:
        """Open a recording or a result."""
        found = self._store.find(item)
        if found is None or not self._may_see(found.record):
            raise NotFound(what)
        return found

    def recording(self, item: object) -> StoredRecording:
        """Open a recording."""
        if not isinstance(found := self.item(item, "recording"), StoredRecording):
            raise NotFound("recording")
        return found

    def result(self, item: object) -> StoredResult:
        """Open a result."""
        if not isinstance(found := self.item(item, "result"), StoredResult):
            raise NotFound("result")
        return found

    def recordings(self) -> list[StoredRecording]:
        """Return the user's own and the shared recordings, newest first."""
        found = self._visible(self._store.recordings.all())
        return [item for item in found if isinstance(item, StoredRecording)]

    def results(self, kind: str | None = None, parent: str | None = None) -> list[StoredResult]:
        """Return own and shared results, newest first: all, of a kind, or made from an input."""
        records = [
            record
            for record in self._store.results.all()
            if kind in (None, record.kind) and parent in (None, *record.inputs)
        ]
        return [item for item in self._visible(records) if isinstance(item, StoredResult)]

    def owns(self, item: StoredRecording | StoredResult) -> bool:
        """Say whether the user may change an item."""
        return item.record.owner == self.user

    # Changing recordings and results

    def rename(self, item: str, name: str) -> None:
        """Give an item another name."""
        self._change(item, name=_checked_name(name))

    def share(self, item: str, shared: bool = True) -> None:
        """Let everyone with an account see an item, or stop that."""
        self._refuse_guests()
        self._change(item, shared=bool(shared))

    def set_read_options(self, recording: str, options: ReadOptions) -> StoredRecording:
        """Save how a recording's file is to be read."""
        read = options.model_dump(mode="json", exclude_defaults=True)
        self._change(self.recording(recording).id, read=read)
        return self.recording(recording)

    def annotate(self, item: str, **notes: Any) -> None:
        """Keep small JSON values with an item, such as marked contacts. See its `notes`."""
        merged = self._own(item).notes | notes
        if len(json.dumps(merged)) > _LARGEST_NOTES:
            raise InputError("These notes are too long to keep. Shorten them.")
        self._change(item, notes=merged)

    def delete(self, item: str) -> None:
        """Put an item in the bin, from which `restore` brings it back."""
        self._change(item, deleted=time.time())

    def restore(self, item: str) -> None:
        """Undo `delete`."""
        self._change(item, deleted=None)

    def erase(self, item: str) -> None:
        """Remove an item and its files for good."""
        self._workspace.erase(self._own(item).id)

    # Jobs

    def submit(
        self,
        kind: str,
        inputs: Sequence[str],
        params: Settings | Mapping[str, Any],
        name: str | None = None,
        view: Mapping[str, object] | None = None,
    ) -> Job:
        """Queue a job, unless the same work is stored (the job is done at once) or under way.

        `view` holds query keys with which the result's page opens.
        """
        items = [self.item(item, "recording or result") for item in inputs]
        job = plan_job(self.user, kind, items, params, _checked_name(name) if name else None)
        job.view = {key: str(value) for key, value in (view or {}).items() if value is not None}
        with self._writing():
            job = enqueue(self._workspace, job, lambda: self.check_room(0))
        return self.job(job.id)

    def job(self, job: object) -> Job:
        """Return one of the user's jobs."""
        found = self._queue.get(job)
        if found is None or found.owner != self.user:
            raise NotFound("job")
        return self._placed([found])[0]

    def jobs(self) -> list[Job]:
        """Return the user's jobs, newest first."""
        return self._placed(self._queue.owned(self.user)[::-1])

    def cancel(self, job: str) -> None:
        """Stop a job that is queued or running."""
        with self._writing(), self._queue.editing(self.job(job).id) as found:
            if found is not None and found.active:
                found.end("cancelled")
        self._workspace.wake.set()

    def retry(self, job: str) -> Job:
        """Queue a failed or cancelled job again. Its finished parts are kept."""
        found = self.job(job)
        if found.state in ("failed", "cancelled"):
            for item in found.inputs:
                self.item(item, "job's recording or result")
            with self._writing():
                enqueue(self._workspace, found.again(), lambda: self.check_room(0))
        return self.job(job)

    def dismiss(self, job: str) -> None:
        """Take a job that has ended off the list. Its result stays."""
        if not (found := self.job(job)).active:
            self._workspace.forget_job(found)

    # The rules

    def _may_see(self, record: Record) -> bool:
        return record.owner == self.user or (record.shared and not self.guest)

    def _visible(self, records: Sequence[Record]) -> list[StoredRecording | StoredResult | None]:
        return [self._store.find(record.id) for record in records if self._may_see(record)]

    def _own(self, item: object) -> StoredRecording | StoredResult:
        found = self._store.find(item, deleted=True)
        if found is not None and self.owns(found):
            return found
        raise InputError(f"Only its owner, {self.item(item).record.owner}, can change this.")

    def _refuse_guests(self) -> None:
        if self.guest:
            raise InputError("Guests can use the lessons and simulations only. Sign in for more.")

    def _change(self, item: str, **changes: Any) -> None:
        with self._writing():
            self._store.change(self._own(item).id, **changes)

    def _placed(self, jobs: list[Job]) -> list[Job]:
        if any(job.state == "queued" for job in jobs):
            positions = self._queue.positions()
            for job in jobs:
                job.position = positions.get(job.id)
        return jobs

    def _incoming(self) -> Path:
        return self._workspace.path / "incoming" / digest_text(self.user)[:16]

    def _add_signals(
        self, recording: Recording, truth: Model | None, **fields: Any
    ) -> StoredRecording:
        digest = signals_digest(recording)
        for stored in self.recordings():
            if self.owns(stored) and stored.record.digest == digest:
                return stored
        self.check_room(recording.data.nbytes + (truth.lags.nbytes if truth else 0))
        item, origin = new_id(), "derived" if truth is None else "simulation"
        with self._writing():
            fields |= {"id": item, "owner": self.user, "origin": origin}
            shelve_signals(self._store.recordings, recording, truth, **fields)
        return self.recording(item)

    @contextmanager
    def _arriving(self, paths: Sequence[Path]) -> Iterator[None]:
        staged = [path for path in paths if path.is_relative_to(self._incoming())]
        try:
            self.check_room(sum(path.stat().st_size for path in paths if path not in staged))
            with self._writing():
                yield
        finally:
            for path in staged:
                path.unlink(missing_ok=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if is_disk_full(error):
                raise InputError(DISK_FULL) from error
            raise


def _checked_name(name: object) -> str:
    words = "".join(c for c in " ".join(str(name or "").split()) if c.isprintable())
    if not 0 < len(words) <= _LONGEST_NAME:
        raise InputError(f"Give a name of 1 to {_LONGEST_NAME} characters.")
    return words
