"""The recordings and results of a workspace. It knows nothing of users or of the queue."""

import hashlib
from pathlib import Path
from typing import Any

from tvconn_core.model import Model
from tvconn_core.recording import Recording
from tvconn_core.workspace.files import digest_text
from tvconn_core.workspace.memo import Memo
from tvconn_core.workspace.netcdf import write_dataset, write_recording
from tvconn_core.workspace.records import RecordingRecord, ResultRecord
from tvconn_core.workspace.shelf import Shelf
from tvconn_core.workspace.stored import SIGNALS, TRUTH, StoredRecording, StoredResult

_MEMORY_BYTES = 300_000_000


class Store:
    """Plain files only, so that workers on other machines can share it over NFS."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.recordings = Shelf(path / "recordings", RecordingRecord)
        self.results = Shelf(path / "results", ResultRecord)
        self.memo = Memo(_MEMORY_BYTES)

    def find(self, item: object, *, deleted: bool = False) -> StoredRecording | StoredResult | None:
        """Return an item, whoever owns it; one in the bin only if `deleted` is true."""
        record = self.recordings.get(item) or self.results.get(item)
        if record is None or (record.deleted and not deleted):
            return None
        if isinstance(record, RecordingRecord):
            return StoredRecording(self, record, self.recordings.path / record.id)
        return StoredResult(self, record, self.results.path / record.id)

    def change(self, item: str, **changes: Any) -> None:
        """Replace some fields of an item's record."""
        self._shelf(item).change(item, **changes)

    def remove(self, item: str) -> None:
        """Remove an item from the disk and from memory."""
        self._shelf(item).remove(item)
        self.memo.forget(item)

    def scratch(self, job: str) -> Path:
        """Return the folder in which a job's files wait until it is done."""
        return self.path / "work" / job

    def _shelf(self, item: str) -> Shelf[Any]:
        return self.recordings if self.recordings.get(item) else self.results


def shelve_signals(
    shelf: Shelf[RecordingRecord], recording: Recording, truth: Model | None, **fields: Any
) -> None:
    """Store signals that were made here. `fields` are those of a `RecordingRecord`."""
    with shelf.adding(RecordingRecord(digest=signals_digest(recording), **fields)) as folder:
        write_recording(recording, folder / SIGNALS)
        if truth is not None:
            write_dataset(truth.to_dataset(), folder / TRUTH)


def signals_digest(recording: Recording) -> str:
    """Return a hash of all in a recording that can bear on a result."""
    arrays = (recording.data, recording.gaps, recording.positions)
    facts = ("sfreq", "tmin", "channels", "kinds", "units", "bads", "highpass", "lowpass")
    return digest_text(
        *(hashlib.sha256(array.tobytes()).hexdigest() for array in arrays),
        repr([recording.data.shape, *(getattr(recording, name) for name in facts)]),
        recording.events.to_csv(),
    )
