"""What is being exported: a stored result, as one user is looking at it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import xarray as xr

from tvconn_core.errors import InputError
from tvconn_core.figures.explorer import Explorer
from tvconn_core.figures.view import View
from tvconn_core.model import Model
from tvconn_core.workspace.desk import Desk
from tvconn_core.workspace.shown import Shown, opening_view
from tvconn_core.workspace.stored import StoredRecording, StoredResult


@dataclass(frozen=True)
class Subject:
    """A result of any kind, with the `query` of the page that shows it.

    `shown`, `view`, `model` and `explorer` are for fits and what was made from them.
    """

    desk: Desk
    result: StoredResult
    query: Mapping[str, str] = field(default_factory=dict)
    ancestor: bool = False  # described only since another result was made from it

    @cached_property
    def dataset(self) -> xr.Dataset:
        """What the job returned."""
        return self.result.dataset()

    @cached_property
    def shown(self) -> Shown:
        """What the Result page draws from, with its marks, truth and test."""
        fit = self.result.fit
        query = {key: value for key, value in self.query.items() if key != "id"}
        return Shown.of(self.desk, fit, opening_view(fit, query))

    @property
    def view(self) -> View:
        """The Result page's view, with its defaults filled in."""
        return self.shown.view

    @property
    def model(self) -> Model:
        """The model in the view's channel order, at all its times."""
        return self.shown.model

    @property
    def explorer(self) -> Explorer:
        """The arrays that the Result page draws."""
        return self.shown.explorer

    @property
    def warnings(self) -> list[str]:
        """All that the user should know: from the dataset's `warnings`, the fit and the measure."""
        stored = self.dataset.attrs.get("warnings", [])
        texts = stored.splitlines() if isinstance(stored, str) else list(stored)
        if self.result.kind == "fit":
            texts += [*self.model.warnings, *self.explorer.cautions()]
        return list(dict.fromkeys(texts))

    def lineage(self) -> list[StoredRecording | StoredResult]:
        """Return what this result was made from, as far as it still exists, and then itself."""
        return list({item.id: item for item in _ancestry(self.result)}.values())

    def child(self, kind: str) -> "Subject | None":
        """Return the result of a kind made from this alone: the view's mask, or the newest."""
        found = self.desk.results(kind=kind, parent=self.result.id)
        own = [child for child in found if child.record.inputs == (self.result.id,)]
        chosen = [child for child in own if child.id == self.query.get("mask")]
        return Subject(self.desk, (chosen or own)[0], self.query) if own else None


def _ancestry(item: StoredRecording | StoredResult) -> Iterator[StoredRecording | StoredResult]:
    try:
        parents = item.inputs
    except InputError:
        parents = []
    for parent in parents:
        yield from _ancestry(parent)
    yield item
