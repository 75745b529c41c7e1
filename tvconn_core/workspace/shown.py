"""A stored fit together with the view of it that a page or an export asks for."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from tvconn_core.errors import InputError
from tvconn_core.figures.explorer import Explorer, arranged, settled
from tvconn_core.figures.linked import comparable
from tvconn_core.figures.marks import Marks, event_marks, spans_where
from tvconn_core.figures.view import View
from tvconn_core.inference.checks import unstable_spans
from tvconn_core.measures import MEASURES
from tvconn_core.model import Model
from tvconn_core.recording import Recording
from tvconn_core.workspace.desk import Desk
from tvconn_core.workspace.stored import StoredResult


@dataclass(frozen=True)
class Shown:
    """What every part of the Result page, and each export, is drawn from."""

    desk: Desk
    result: StoredResult
    view: View

    @classmethod
    def of(cls, desk: Desk, result: StoredResult, view: View) -> "Shown":
        """Fill in the view's defaults for this result."""
        model = result.model()
        return cls(desk, result, settled(view, model, simulated=comparable(model, result.truth())))

    @cached_property
    def model(self) -> Model:
        """The whole model, in the view's channel order."""
        key = ("arranged", self.view.order, self.view.left_out)
        if not self.view.order and not self.view.left_out:
            return self.result.model()
        return self.result.cached(key, lambda: arranged(self.result.model(), self.view))

    @property
    def recording(self) -> Recording:
        """The signals that were fitted. Raises `InputError` if they have been deleted."""
        return self.result.prepared()

    @cached_property
    def signals(self) -> Recording | None:
        """The signals to draw, if still there: as fitted, but with their evoked response."""
        with suppress(InputError):
            return self.result.prepared(subtract_evoked=False)
        return None

    @cached_property
    def explorer(self) -> Explorer:
        """The arrays of this view."""
        significant = self.test["significant"] if self.test is not None else None
        return Explorer(self.result.model(), self.view, significant, self.result.cached)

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

        def find() -> Marks:
            model, signals = self.result.model(), self.signals
            return Marks(
                events=[] if signals is None else event_marks(signals.events, len(signals.data)),
                warmup=spans_where(model.times, model.warmup),
                unstable=unstable_spans(self.result.dataset()),
            )

        return self.result.cached("marks", find)

    @cached_property
    def tests(self) -> list[StoredResult]:
        """The significance tests of this fit."""
        return self.desk.results("significance", parent=self.result.id)

    @cached_property
    def test(self) -> xr.Dataset | None:
        """The test that hides links in this view, if it is of the view's measure and order."""
        if not self.view.mask:
            return None
        chosen = (test.dataset() for test in self.tests if test.id == self.view.mask)
        return next(filter(self._holds, chosen), None)

    @cached_property
    def beside(self) -> "Shown | None":
        """Another fit, with its own spans and marks but this view's measure and band."""
        if not self.view.beside:
            return None
        other = self.desk.result(self.view.beside).fit
        shared = self.view.model_dump(include={"measure", "band", "relative"})
        return Shown.of(self.desk, other, opening_view(other, {}).changed(**shared))

    def _holds(self, test: xr.Dataset) -> bool:
        measure = str(self.view.measure)
        order = list(self.view.order) or self.result.model().channels
        same_order = test["source"].to_numpy().tolist() == order
        return test.attrs.get("measure") == measure and (
            same_order or not MEASURES[measure].order_dependent
        )


def opening_view(result: StoredResult, query: Mapping[str, str]) -> View:
    """Return the view in an address. A plain address gives the view saved with the result."""
    if query and query != result.record.view:
        return View.from_query(query)
    view = View.from_query(result.record.view)
    return view.changed(marked=result.notes.get("marked", view.marked))
