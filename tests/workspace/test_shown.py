import numpy as np
import pytest

from tests.workspace.helpers import QUICK_FIT, add_table, finished
from tvconn_core.errors import InputError
from tvconn_core.figures import linked
from tvconn_core.figures.view import View
from tvconn_core.recording.readers import ReadOptions
from tvconn_core.workspace.shown import Shown, opening_view
from tvconn_core.workspace.workspace import Workspace

pytestmark = pytest.mark.filterwarnings("ignore::tvconn_core.errors.DataWarning")


@pytest.fixture
def fitted(tmp_path):
    workspace = Workspace(tmp_path)
    desk = workspace.desk()
    recording = desk.add_simulation("zero-lag")
    recipe = {"fit": {"estimator": "window", "order": 2, "window": 8, "step": 512}}
    job = desk.submit("fit", [recording.id], recipe, view={"marked": "y1", "band": "5,9"})
    workspace.run_queued()
    return workspace, desk, desk.result(job.result)


def test_a_test_hides_links_only_in_the_measure_and_order_that_it_tested(fitted):
    workspace, desk, fit = fitted
    job = desk.submit("significance", [fit.id], {"measure": "lpdc", "surrogates": 199})
    workspace.run_queued()

    def links(**view):
        table = Shown.of(desk, fit, View(mask=job.result, **view)).explorer.strongest()
        return set(table["source"] + table["target"])

    assert links(band=(20, 60)) == {"y1y2", "y2y1", "y3y2"}
    assert len(links(measure="pdc")) == len(links(order=("y3", "y2", "y1"))) == 6


def test_marks_stay_with_the_result_unless_the_address_has_a_view_of_its_own(fitted):
    _, desk, fit = fitted
    desk.annotate(fit.id, marked=["y2"])
    fit = desk.result(fit.id)
    for plain in ({}, fit.record.view):
        assert opening_view(fit, plain) == View(marked=("y2",), band=(5, 9))
    assert opening_view(fit, {"measure": "dtf"}) == View(measure="dtf")


def test_a_result_is_still_drawn_after_its_recording_is_deleted(fitted):
    _, desk, fit = fitted
    desk.delete(fit.recording.id)
    shown = Shown.of(desk, desk.result(fit.id), View())
    assert shown.signals is shown.truth is None
    drawn = linked.flow(shown.explorer, shown.signals, shown.marks).data
    assert [trace.name for trace in drawn if trace.type == "heatmap"] == ["Outflow", "Inflow"]


def test_the_traces_stay_those_fitted_when_the_reading_is_corrected_later(tmp_path):
    workspace = Workspace(tmp_path / "workspace")
    desk = workspace.desk()
    recording = add_table(desk, tmp_path)
    fit = finished(workspace, "fit", [recording], QUICK_FIT)
    fitted = recording.source().load()
    desk.set_read_options(recording.id, ReadOptions(sfreq=250, ignore_columns=["c"]))
    drawn = Shown.of(desk, desk.result(fit.id), View()).signals
    assert (drawn.sfreq, drawn.channels) == (fitted.sfreq, ["a", "b", "c"])
    np.testing.assert_array_equal(drawn.data, fitted.data)


def test_a_page_refuses_another_kind_of_result(fitted):
    _, desk, fit = fitted
    assert desk.result(fit.id, "fit").id == fit.id
    with pytest.raises(InputError, match="another kind of result"):
        desk.result(fit.id, "states")
