"""What is being exported: a stored result, as one user is looking at it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import xarray as xr

from tvconn_core.errors import InputError
from tvconn_core.figures.explorer import Explorer, arranged, settled
from tvconn_core.figures.linked import comparable
from tvconn_core.figures.marks import Marks, event_marks, spans_where
from tvconn_core.figures.view import View
from tvconn_core.inference.checks.verdict import unstable_spans
from tvconn_core.model import Model
from tvconn_core.recording import Recording
from tvconn_core.workspace.desk import Desk
from tvconn_core.workspace.stored import StoredRecording, StoredResult


@dataclass(frozen=True)
class Subject:
    """A result of any kind, with the `query` of the page that shows it.

    `view`, `model`, `recording`, `explorer` and `marks` are for fits and what was made from them.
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
    def view(self) -> View:
        """The Result page's view, with its defaults filled in."""
        fit = self.result.fit
        view = View.from_query(self.query)
        return settled(view, fit.model(), simulated=comparable(fit.model(), fit.truth()))

    @cached_property
    def model(self) -> Model:
        """The model in the view's channel order, at all its times."""
        return arranged(self.result.model(), self.view)

    @cached_property
    def recording(self) -> Recording | None:
        """The signals that were fitted, unless they are gone."""
        try:
            return self.result.prepared()
        except InputError:
            return None

    @cached_property
    def mask(self) -> StoredResult | None:
        """The test outside whose significant links nothing is drawn."""
        if not self.view.mask:
            return None
        test = self.desk.result(self.view.mask)
        if test.kind != "significance" or self.result.fit.id not in test.record.inputs:
            raise InputError(f"“{test.name}” is no test of this result. Show all links instead.")
        return test

    @cached_property
    def explorer(self) -> Explorer:
        """The arrays that the Result page draws."""
        significant = self.mask.dataset()["significant"] if self.mask else None
        return Explorer(self.result.model(), self.view, significant, self.result.fit.cached)

    @cached_property
    def truth(self) -> Explorer | None:
        """The same view of a simulation's true model."""
        truth = self.result.truth()
        if truth is None or not comparable(self.result.model(), truth):
            return None
        return self.explorer.of_truth(truth)

    @cached_property
    def marks(self) -> Marks:
        """Events, the warm-up and unstable spans."""
        model, signals = self.result.model(), self.recording
        return Marks(
            events=event_marks(signals.events, len(signals.data)) if signals else (),
            warmup=spans_where(model.times, model.warmup),
            unstable=unstable_spans(self.result.fit.dataset()),
        )

    @property
    def warnings(self) -> list[str]:
        """All that the user should know: from the dataset's `warnings`, the fit and the measure."""
        stored = self.dataset.attrs.get("warnings", [])
        texts = stored.splitlines() if isinstance(stored, str) else list(stored)
        if self.result.kind == "fit":
            texts += self.model.warnings
            texts += self.explorer.cautions()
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
