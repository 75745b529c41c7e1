"""Single heatmaps: one link enlarged, a matrix of links, and channels over time."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from tvconn_core.figures import theme
from tvconn_core.figures.grid import SOURCE_TITLE, TARGET_TITLE, tick_size
from tvconn_core.figures.marks import Marks
from tvconn_core.figures.scales import Scale, extent
from tvconn_core.text import plotly_text


def link_figure(
    values: xr.DataArray,
    title: str,
    label: str = "",
    *,
    scale: Scale | None = None,
    marks: Marks | None = None,
) -> go.Figure:
    """Draw one (time, freq) map. `title`, such as `C3 → C4`, may hold users' text."""
    times, freqs = values["time"].to_numpy(), values["freq"].to_numpy()
    heatmap = go.Heatmap(
        x=times,
        y=freqs,
        z=values.transpose("freq", "time").to_numpy().astype(np.float32),
        meta=[plotly_text(title)],
        hovertemplate=(
            f"%{{x:.4~g}} s  ·  %{{meta[0]}}  ·  %{{y:.3~g}} Hz<br>{label} %{{z:.3f}}"
            "<extra></extra>"
        ),
        hoverongaps=False,
        **(scale or Scale.of(values)).heatmap(label),
    )
    return theme.figure(
        heatmap,
        *(marks.traces(extent(times), extent(freqs)) if marks else []),
        title=plotly_text(title),
        xaxis={"title": "Time (s)", "range": extent(times), "showgrid": False},
        yaxis={"title": "Frequency (Hz)", "range": extent(freqs), "showgrid": False},
        legend={"x": 1, "xanchor": "right", "y": 1},
    )


def matrix_figure(
    values: xr.DataArray, label: str = "", *, scale: Scale | None = None
) -> go.Figure:
    """Draw one value a link, from (source, target). The diagonal and NaN are left blank."""
    between = values.where(values["source"] != values["target"]).transpose("target", "source")
    sources, targets = (_names(between[dim]) for dim in ("source", "target"))
    few = max(between.shape) <= 8
    heatmap = go.Heatmap(
        x=sources,
        y=targets,
        z=between.to_numpy().astype(np.float32),
        xgap=1 + few,
        ygap=1 + few,
        text=[["" if np.isnan(value) else f"{value:.2f}" for value in row] for row in between.data]
        if few
        else None,
        texttemplate="%{text}" if few else None,
        hovertemplate=f"%{{x}} → %{{y}}<br>{label} %{{z:.3f}}<extra></extra>",
        hoverongaps=False,
        **(scale or Scale.of(values)).heatmap(label),
    )
    return theme.figure(
        heatmap,
        xaxis=channel_axis(sources) | {"title": SOURCE_TITLE, "side": "top", "constrain": "domain"},
        yaxis=channel_axis(targets)
        | {"title": TARGET_TITLE, "autorange": "reversed", "scaleanchor": "x"},
        margin={"t": 56, "b": 12},
    )


def channel_axis(names: Sequence[str], marked: Collection[str] = ()) -> dict[str, Any]:
    """Lay out an axis of channels, whose names have been through `plotly_text`."""
    flagged = f"<span style='color:{theme.MARKED}'><b>{{}}</b></span>"
    return {
        "type": "category",
        "tickvals": list(names),
        "ticktext": [flagged.format(name) if name in marked else name for name in names],
        "tickfont": {"size": tick_size(len(names))},
        "showgrid": False,
    }


def _names(coordinate: xr.DataArray) -> list[str]:
    return [plotly_text(str(name)) for name in coordinate.to_numpy()]
