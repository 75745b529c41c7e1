"""The recordings and results of a workspace. It knows nothing of users or of the queue."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tvconn_core.model import Model
from tvconn_core.recording import Recording
from tvconn_core.workspace.files import digest_text
from tvconn_core.workspace.memo import Memo
from tvconn_core.workspace.netcdf import write_dataset, write_recording
from tvconn_core.workspace.records import Record, RecordingRecord, ResultRecord
from tvconn_core.workspace.shelf import Shelf
from tvconn_core.workspace.stored import SIGNALS, TRUTH, Item, StoredRecording, StoredResult

_MEMORY_BYTES = 200_000_000


class Store:
    """Plain files only, so that workers on other machines can share it over NFS."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.recordings = Shelf(path / "recordings", RecordingRecord)
        self.results = Shelf(path / "results", ResultRecord)
        self.memo = Memo(_MEMORY_BYTES)

    def records(self) -> list[Record]:
        """Return the records of all recordings and results, those in the bin too."""
        return [*self.recordings.all(), *self.results.all()]

    def find(self, item: object, *, deleted: bool = False) -> Item | None:
        """Return an item, whoever owns it; one in the bin only if `deleted` is true."""
        record = self.recordings.get(item) or self.results.get(item)
        return None if record is None or (record.deleted and not deleted) else self.open(record)

    def open(self, record: Record) -> Item:
        """Return the item of a record."""
        if isinstance(record, RecordingRecord):
            return StoredRecording(self, record, self.recordings.path / record.id)
        assert isinstance(record, ResultRecord)
        return StoredResult(self, record, self.results.path / record.id)

    def inputs(self, owner: str, items: Sequence[str]) -> list[Item] | None:
        """Return the inputs of an owner's job or result, unless one is deleted or unshared."""
        found = [
            item
            for item in map(self.find, items)
            if item is not None and (item.record.owner == owner or item.record.shared)
        ]
        return found if len(found) == len(items) else None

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
        *(hashlib.sha256(np.ascontiguousarray(array).data).hexdigest() for array in arrays),
        repr([recording.data.shape, *(getattr(recording, name) for name in facts)]),
        recording.events.to_csv(),
    )
