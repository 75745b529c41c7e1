"""Stored recordings and results, opened. Only a `Desk` hands them to a user."""

from collections.abc import Callable, Hashable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import xarray as xr

from tvconn_core.errors import InputError
from tvconn_core.model import Model
from tvconn_core.recording import Recording
from tvconn_core.recording.preparation import Preparation, prepare_source
from tvconn_core.recording.readers import ReadOptions, Source, open_source, source_of
from tvconn_core.workspace.files import stamp_files
from tvconn_core.workspace.netcdf import read_dataset, read_recording
from tvconn_core.workspace.recipe import Recipe
from tvconn_core.workspace.records import Record, RecordingRecord, ResultRecord
from tvconn_core.workspace.tasks import find_task

if TYPE_CHECKING:
    from tvconn_core.workspace.store import Store

R = TypeVar("R", bound=Record)
T = TypeVar("T")

ORIGINALS, SIGNALS, TRUTH, RESULT = "files", "recording.nc", "truth.nc", "result.nc"

# What a value is taken to weigh in the cache when it cannot say.
_NOMINAL_BYTES = 2_000_000


class Stored(Generic[R]):
    """An item with its `record`, of which `id`, `name` and `notes` are also attributes."""

    def __init__(self, store: "Store", record: R, folder: Path) -> None:
        self._store = store
        self.record = record
        self.folder = folder
        self.id, self.name, self.notes = record.id, record.name, record.notes

    @property
    def inputs(self) -> list["Item"]:
        """What this was made from, in order. Whoever may see an item may see these through it."""
        found = self._store.inputs(self.record.owner, self.record.inputs)
        if found is None:
            raise InputError(
                f"The data behind “{self.name}” have been deleted or are no longer shared, so only "
                "its stored numbers can be shown."
            )
        return found

    def cached(self, key: Hashable, make: Callable[[], T]) -> T:
        """Return `make()`, kept in memory under this item and `key`. Do not change the value."""
        return self._store.memo.get(self.id, (self.record.digest, key), make, _weight)


class StoredRecording(Stored[RecordingRecord]):
    """A recording in the workspace."""

    @property
    def url(self) -> str:
        """The page that shows it, without the server's path prefix."""
        return f"/?recording={self.id}"

    @property
    def simulated(self) -> bool:
        """Whether it is a simulation."""
        return self.record.origin == "simulation"

    @property
    def path(self) -> Path:
        """The main file."""
        if self.record.origin == "server":
            return Path(self.record.file)
        return (
            self.folder / ORIGINALS / self.record.file
            if self.record.file
            else self.folder / SIGNALS
        )

    @property
    def read_options(self) -> ReadOptions:
        """The corrections saved by `Desk.set_read_options`."""
        return ReadOptions.parse(self.record.read)

    def options(self, read: ReadOptions | None) -> ReadOptions:
        """Return `read`, or the saved corrections if it sets nothing."""
        return self.read_options if read is None or read == ReadOptions() else read

    def read_as(self, read: ReadOptions) -> "StoredRecording":
        """Return it with exactly these corrections, whatever has been saved since."""
        saved = read.model_dump(mode="json", exclude_defaults=True)
        return StoredRecording(
            self._store, self.record.model_copy(update={"read": saved}), self.folder
        )

    def source(self, read: ReadOptions | None = None) -> Source:
        """Open it lazily. May raise `InputError`, or `NeedsChoice` if an option would help."""
        if not self.record.file:
            return source_of(self.cached("signals", lambda: read_recording(self.path)))
        self._check_unchanged()
        options = self.options(read)
        return self.cached(
            ("source", options.model_dump_json()),
            lambda: open_source(self.path, options),
        )

    def prepared(self, preparation: Preparation) -> Recording:
        """Return the signals after a preparation."""
        key = ("prepared", self.read_options.model_dump_json(), preparation.model_dump_json())
        return self.cached(key, lambda: prepare_source(self.source(), preparation))

    def truth(self) -> Model | None:
        """Return the true model of a simulation."""
        if not (self.folder / TRUTH).exists():
            return None
        return self.cached("truth", lambda: Model.from_dataset(read_dataset(self.folder / TRUTH)))

    def _check_unchanged(self) -> None:
        record = self.record
        if record.origin != "server":
            return
        if stamp_files(map(Path, (record.file, *record.companions))) != record.digest:
            raise InputError(
                f"“{self.name}” has changed in the server's folder, or is gone from it. Add it "
                "again on the Data page."
            )


class StoredResult(Stored[ResultRecord]):
    """A finished job. `recipe`, `model`, `prepared` and `truth` are those of its `fit`."""

    @property
    def kind(self) -> str:
        """The kind of the task that made it."""
        return self.record.kind

    @property
    def params(self) -> Any:
        """The task's settings."""
        return find_task(self.kind).params.parse(self.record.params)

    @property
    def url(self) -> str:
        """The page that shows it, without the server's path prefix."""
        return find_task(self.kind).address(self.id, self.record.inputs, self.record.view)

    @property
    def rerun_url(self) -> str | None:
        """The page that runs it again with changed settings, if its kind has one."""
        url, inputs = find_task(self.kind).rerun_url, self.record.inputs
        return url and url.format(id=self.id, input=inputs[0] if inputs else "")

    def dataset(self) -> xr.Dataset:
        """Return what the task returned, with the provenance among its attributes."""
        return self.cached("dataset", lambda: read_dataset(self.folder / RESULT)).copy()

    @property
    def fit(self) -> "StoredResult":
        """This result if it is a fit; otherwise the fit that its first input leads to."""
        if self.kind == "fit":
            return self
        parent = next(iter(self.inputs), None)
        if not isinstance(parent, StoredResult):
            raise InputError(f"“{self.name}” is not a connectivity fit. Choose another result.")
        return parent.fit

    @property
    def recording(self) -> StoredRecording:
        """The recording that its first input leads to."""
        if not self.record.inputs:
            raise InputError(f"“{self.name}” was not made from a recording. Choose another result.")
        parent = self.inputs[0]
        return parent.recording if isinstance(parent, StoredResult) else parent

    @property
    def recipe(self) -> Recipe:
        """The fit's recipe."""
        return self.fit.params

    def model(self) -> Model:
        """Return the fitted model."""
        fit = self.fit
        return fit.cached("model", lambda: Model.from_dataset(read_dataset(fit.folder / RESULT)))

    def prepared(self, **changes: Any) -> Recording:
        """Return the signals that were fitted, or those of a changed preparation."""
        preparation = self.recipe.prepare.changed(**changes)
        return self.recording.read_as(self.recipe.read).prepared(preparation)

    def truth(self) -> Model | None:
        """Return the true model (all its channels), if a simulation still stored was fitted."""
        try:
            return self.recording.truth()
        except InputError:
            return None


Item = StoredRecording | StoredResult


def _weight(value: object) -> int:
    if isinstance(value, Model):
        return value.lags.nbytes + value.noise_cov.nbytes
    if isinstance(value, Recording):
        return value.data.nbytes
    if isinstance(value, tuple | list):
        return sum(map(_weight, value))
    return int(getattr(value, "nbytes", _NOMINAL_BYTES))
