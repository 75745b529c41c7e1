"""The grid on paper: the page's own figure, redrawn, so that the two cannot differ."""

import html
from typing import Any

import numpy as np
import plotly.graph_objects as go
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from tvconn_core.figures.scales import Scale
from tvconn_core.text import one_line
from tvconn_core.workspace.exports.drawing import paper

_MOSAIC_INCHES = 5.5
_BOLD_CELLS = 24
# A letter's width, as a share of the font size.
_LETTER = 0.62


def draw_grid(shown: go.Figure, label: str) -> Figure:
    """Redraw what `grid_figure` made: its mosaic, its four axes, and the lines over it."""
    figure = Figure((paper.WIDTH, 6.4), layout="constrained")
    axes, layout, (mosaic, *overlays) = figure.add_subplot(), shown.layout, shown.data
    mapping = paper.colours(Scale(mosaic.zmax, signed=mosaic.zmin < 0))
    axes.imshow(
        np.asarray(mosaic.z, dtype=float),
        cmap=mapping.get_cmap(),
        vmin=mosaic.zmin,
        vmax=mosaic.zmax,
        origin="lower",
        aspect="auto",
        interpolation="none",
    )
    # Marks repeat in every cell, and must fade as the cells shrink or they would hide the data.
    weight = min(1.0, _BOLD_CELLS / len(layout.xaxis.ticktext))
    drawn = {_typed(t.name): _overlay(axes, t, weight) for t in overlays if len(t.x)}
    axes.set(xlim=layout.xaxis.range, ylim=layout.yaxis.range)
    axes.spines[:].set_visible(False)
    _name_cells(axes, layout)
    for ruler, source in (
        (axes.secondary_xaxis("bottom").xaxis, layout.xaxis2),
        (axes.secondary_yaxis("right").yaxis, layout.yaxis2),
    ):
        ruler.set_ticks(source.tickvals, source.ticktext, fontsize=7)
        ruler.set_label_text(source.title.text)
        ruler.axes.spines[:].set_visible(False)
    paper.add_colorbar(figure, axes, mapping, label)
    if drawn:
        figure.legend(drawn.values(), drawn, loc="outside lower center", ncols=7)
    return figure


def _name_cells(axes: Axes, layout: go.Layout) -> None:
    for axis, source in (axes.xaxis, layout.xaxis), (axes.yaxis, layout.yaxis):
        names = [_typed(text) for text in source.ticktext]
        size = paper.name_size(len(names), _MOSAIC_INCHES)
        crowded = _LETTER * size * max(map(len, names)) > 72 * _MOSAIC_INCHES / len(names)
        turned = 90 if crowded and axis is axes.xaxis else 0
        axis.set_ticks(source.tickvals, names, fontsize=size, rotation=turned)
        axis.set_label_text(source.title.text, fontweight="bold")
    axes.xaxis.set_label_position("top")
    axes.tick_params(length=0, labeltop=True, labelbottom=False)


def _overlay(axes: Axes, trace: go.Scatter, weight: float) -> Any:
    """Draw lines or filled shapes, between which NaN lifts the pen."""
    if trace.fill != "toself":
        dashes = "-" if trace.line.dash in (None, "solid") else (0, (3, 2))
        colour = _colour(trace.line.color)
        return axes.plot(trace.x, trace.y, color=colour, lw=0.7 * weight, ls=dashes)[0]
    points = np.column_stack([trace.x, trace.y])
    pieces = np.split(points, np.flatnonzero(np.isnan(points[:, 0])) + 1)
    shapes = [Path(np.vstack([p[:-1], p[:1]]), closed=True) for p in pieces if len(p) > 1]
    patch = PathPatch(
        Path.make_compound_path(*shapes),
        facecolor=_colour(trace.fillcolor, weight),
        edgecolor=_colour(trace.line.color or "none"),
        linewidth=0.4 * weight,
    )
    return axes.add_patch(patch)


def _colour(css: str, weight: float = 1.0) -> tuple[float, float, float, float]:
    if not css.startswith("rgba"):
        return to_rgba(css)
    red, green, blue, opacity = map(float, css.strip("rgba()").split(","))
    return red / 255, green / 255, blue / 255, opacity * weight


def _typed(escaped: str) -> str:
    return one_line(html.unescape(escaped))
