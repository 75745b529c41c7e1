"""What a task is given to work with."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar

import xarray as xr

from tvconn_core.errors import InputError
from tvconn_core.progress import Progress, silent
from tvconn_core.settings import Settings
from tvconn_core.workspace.netcdf import read_dataset
from tvconn_core.workspace.stored import StoredRecording, StoredResult

P = TypeVar("P", bound=Settings)


@dataclass(frozen=True)
class Work(Generic[P]):
    """A job's settings and inputs.

    Only `inputs` were checked against the job's owner, so `params` must never hold an id or a path.
    Call `progress` with the fraction done of this part, or of the final step.
    """

    params: P
    inputs: Sequence[StoredRecording | StoredResult]
    progress: Progress = silent
    part_files: Mapping[int, Path] = field(default_factory=dict)
    failed_parts: Mapping[int, str] = field(default_factory=dict)

    @property
    def recordings(self) -> list[StoredRecording]:
        """The inputs that are recordings, in order."""
        return [item for item in self.inputs if isinstance(item, StoredRecording)]

    @property
    def results(self) -> list[StoredResult]:
        """The inputs that are results, in order."""
        return [item for item in self.inputs if isinstance(item, StoredResult)]

    @property
    def recording(self) -> StoredRecording:
        """The only recording among the inputs."""
        if len(self.recordings) != 1:
            raise InputError("This analysis takes one recording. Choose one on the Data page.")
        return self.recordings[0]

    @property
    def result(self) -> StoredResult:
        """The only result among the inputs."""
        if len(self.results) != 1:
            raise InputError("This analysis takes one result. Choose one on the Jobs page.")
        return self.results[0]

    def parts(self) -> Iterator[tuple[int, xr.Dataset]]:
        """Yield (index, dataset) of each finished part, in order, reading one at a time."""
        for index, path in sorted(self.part_files.items()):
            yield index, read_dataset(path)
