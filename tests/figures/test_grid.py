import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tvconn_core.figures.grid import grid_figure
from tvconn_core.figures.maps import matrix_figure
from tvconn_core.figures.marks import Marks, event_marks, spans_where
from tvconn_core.figures.scales import Scale, mean_within, to_pixels


def cube(count=3, times=30, freqs=30):
    names = [f"c{index}" for index in range(count)]
    axes = {"time": np.arange(times) / 10, "freq": np.arange(1.0, freqs + 1)}
    axes |= {"source": names, "target": names}
    return xr.DataArray(np.zeros([len(axis) for axis in axes.values()], "f4"), axes)


def hover(figure, x, y):
    return " → ".join(
        axis.labelalias[f"{pixel:{axis.hoverformat}}"]
        for axis, pixel in ((figure.layout.xaxis, x), (figure.layout.yaxis, y))
    )


def test_columns_are_sources_and_rows_are_targets_from_the_top():
    values = cube()
    values.loc[2.5, 4.0, "c2", "c0"] = 1
    figure = grid_figure(values.transpose("target", "freq", "source", "time"))
    image = figure.data[0].z
    ((y, x),) = np.argwhere(image == 1)
    assert (x * 3 // image.shape[1], y * 3 // image.shape[0]) == (2, 2)
    assert hover(figure, x, y) == "2.5 s  ·  c2 → c0  ·  4 Hz"


def test_the_diagonal_holds_spectra_and_stays_out_of_the_colour_scale():
    values = cube() + 0.2
    values = values.where(values["source"] != values["target"], 1.0)
    power = xr.ones_like(values.isel(target=0, drop=True)).rename(source="channel")
    power.loc[:, 10.0, "c1"] = 100
    figure = grid_figure(values, spectra=power)
    assert figure.data[0].zmax == np.nanmax(figure.data[0].z).astype(float).round(3) == 0.2
    curve, pitch = figure.data[-1], figure.layout.meta["columns"]["pitch"]
    middle = (curve.x > pitch) & (curve.x < 2 * pitch - 1)
    peak = np.flatnonzero(middle)[curve.x[middle].argmax()]
    assert hover(figure, round(curve.x[peak]), round(curve.y[peak])).endswith("c1 → c1  ·  10 Hz")


def test_marks_stand_at_their_times_in_every_column():
    figure = grid_figure(cube(), marks=Marks([(1.0, "go"), (9.0, "late")], unstable=[(2.0, 2.5)]))
    traces = {trace.name: trace for trace in figure.data}
    assert "late" not in traces
    hovers = [hover(figure, round(x), 0) for x in traces["go"].x[::3]]
    assert [text.split(" → ")[0] for text in hovers] == [f"1 s  ·  c{n}" for n in range(3)]
    assert [hover(figure, round(x), 0)[:5] for x in traces["Unstable model"].x[:2]] == [
        "2 s  ",
        "2.5 s",
    ]


@pytest.mark.parametrize(("count", "times"), [(2, 1), (19, 500), (128, 4)])
def test_a_grid_of_any_size_is_one_heatmap_under_5_mb(count, times):
    figure = grid_figure(cube(count, times, 20) + np.float32(0.123))
    assert [trace.type for trace in figure.data].count("heatmap") == 1
    assert len(figure.to_json()) < 5e6


@given(st.integers(1, 12), st.integers(1, 6))
def test_pixels_are_the_means_of_what_they_cover(pixels, each):
    numbers = np.random.default_rng(0).random(pixels * each)
    values = xr.DataArray(numbers, {"time": np.arange(pixels * each) / 7})
    expected = numbers.reshape(pixels, each).mean(axis=1)
    np.testing.assert_allclose(to_pixels(values, time=pixels), expected, rtol=1e-5)
    np.testing.assert_allclose(to_pixels(values, time=2 * len(values)), numbers.repeat(2), 1e-5)


def test_what_is_mostly_hidden_stays_hidden():
    values = xr.DataArray([1, np.nan, np.nan, 2, 4, np.nan], {"time": range(6)})
    np.testing.assert_allclose(to_pixels(values, time=2), [np.nan, 3])
    assert np.isnan(mean_within(values, "time", (0, 2)))
    assert mean_within(values, "time", (3, 5)) == 3
    assert Scale.of(values.where(False)) == Scale(1.0)


def test_a_difference_gets_a_scale_about_zero_and_names_stay_text():
    names = ["<b>x</b>", "y"]
    values = xr.DataArray([[9, -0.3], [0.1, 9]], {"source": names, "target": names})
    heatmap = matrix_figure(values).data[0]
    assert (heatmap.zmin, heatmap.zmax) == (-0.3, 0.3)
    assert heatmap.z[1, 0] == pytest.approx(-0.3)
    assert heatmap.x[0] == "&lt;b&gt;x&lt;/b&gt;"


def test_events_over_trials_stand_at_their_median_and_masks_become_spans():
    events = pd.DataFrame(
        {"onset": [0, 0.3, 0, 0.4, 0, 0.8], "label": ["go", "rt"] * 3, "trial": [0, 0, 1, 1, 2, 2]}
    )
    assert event_marks(events, 3) == [(0, "go"), (0.4, "rt (median)")]
    assert spans_where(np.arange(4.0), np.array([1, 1, 0, 1], bool)) == [(-0.5, 1.5), (2.5, 3.5)]
