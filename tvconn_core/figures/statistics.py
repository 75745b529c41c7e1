"""Figures of tests: intervals, contrasts, and sensitivity to the channel order."""

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from tvconn_core.figures import theme
from tvconn_core.figures.graph import graph_row
from tvconn_core.figures.maps import matrix_figure
from tvconn_core.figures.scales import Scale
from tvconn_core.inference.summaries import sensitivity_table
from tvconn_core.measures import MEASURES
from tvconn_core.text import plotly_text

HEADS_A_ROW = 4
_MOST_RANGES = 24


def share_figure(summary: xr.Dataset) -> go.Figure:
    """Draw the share of each link's cells that are significant, from a `link_summary`."""
    return matrix_figure(summary["share"], "Share significant", scale=Scale(1.0))


def interval_figure(result: xr.Dataset, source: str, target: str) -> go.Figure:
    """Draw a link over time with its bootstrap interval, at the frequency where it is strongest."""
    link = result.sel(source=source, target=target)
    link = link.isel(freq=int(link["value"].mean("time").values.argmax()))
    times, colour = link["time"].values, theme.SERIES[0]
    band = go.Scatter(
        x=np.r_[times, times[::-1]],
        y=np.r_[link["lower"].values, link["upper"].values[::-1]],
        fill="toself",
        fillcolor=theme.translucent(colour, 0.25),
        mode="lines",
        line={"width": 0 if len(times) > 1 else 8, "color": theme.translucent(colour, 0.25)},
        name="Bootstrap interval",
        hoverinfo="skip",
    )
    mode = "lines" if len(times) > 1 else "markers"
    line = go.Scatter(
        x=times, y=link["value"].values, mode=mode, line_color=colour, name="Estimate"
    )
    return theme.figure(
        band,
        line,
        title=plotly_text(f"{source} → {target} at {float(link['freq']):.3g} Hz"),
        xaxis_title="Time (s)",
        yaxis={"title": MEASURES[result.attrs["measure"]].label, "rangemode": "tozero"},
        legend={"x": 1, "xanchor": "right"},
    )


def contrast_figure(result: xr.Dataset, band: str) -> go.Figure:
    """Draw a row of heads, one an interval, with the arrows that differ in one band.

    All bands share one scale.
    """
    found = result["value"].where(result["significant"])
    scale = Scale.of(found if found.notnull().any() else result["value"], signed=True, whole=True)
    chosen = found.sel(band=band).reset_coords(drop=True)
    panels = {
        str(name): chosen.isel(interval=index, drop=True)
        for index, name in enumerate(chosen["interval"].values)
    }
    positions = np.stack([result[axis].values for axis in "xyz"], axis=1)
    label = f"Difference in {MEASURES[result.attrs['measure']].label}"
    return graph_row(panels, positions, label, threshold=0, scale=scale, columns=HEADS_A_ROW)


def contrast_height(result: xr.Dataset) -> int:
    """Return the pixels that `contrast_figure` needs."""
    heads = result.sizes["interval"]
    return 30 + min(440, 1200 // min(heads, HEADS_A_ROW)) * -(-heads // HEADS_A_ROW)


def band_title(result: xr.Dataset, band: str) -> str:
    """Name a contrast's band with its edges and its number of differences."""
    one = result.sel(band=band)
    found = int(one["significant"].sum()) // (
        1 if MEASURES[result.attrs["measure"]].directed else 2
    )
    edges = f"{float(one['low']):g}–{float(one['high']):g} Hz"
    return f"{band[:1].upper()}{band[1:]}, {edges}: {found or 'no'} difference{'s' * (found != 1)}"


def sensitivity_figure(sensitivity: xr.Dataset) -> go.Figure:
    """Draw the strongest links, each with its range over channel orders."""
    rows = sensitivity_table(sensitivity).nlargest(_MOST_RANGES, "In this order")
    rows["Link"] = rows["Link"].map(plotly_text)
    kinds = {
        "yes": ("Robust", theme.SERIES[0], "circle"),
        "no": ("Depends on the order", theme.SERIES[1], "x"),
    }
    traces = []
    for robust, (name, colour, symbol) in kinds.items():
        some = rows[rows["Robust"] == robust]
        value = some["In this order"]
        reach = {"array": some["Highest"] - value, "arrayminus": value - some["Lowest"]}
        traces.append(
            go.Scatter(
                x=value,
                y=some["Link"],
                error_x=reach | {"symmetric": False, "width": 3, "color": colour},
                mode="markers",
                marker={"color": colour, "size": 8, "symbol": symbol},
                name=name,
                hovertemplate="%{y}: %{x:.3f}<extra></extra>",
            )
        )
    label = MEASURES[sensitivity.attrs["measure"]].label
    return theme.figure(
        *traces,
        xaxis={"title": f"{label} in this order, and its range over others", "rangemode": "tozero"},
        yaxis={"type": "category", "categoryarray": list(rows["Link"])[::-1], "dtick": 1},
        showlegend=True,
    )
