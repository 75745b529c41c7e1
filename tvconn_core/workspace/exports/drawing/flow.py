"""Outflow and inflow on paper, as channel × time maps."""

from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tvconn_core.figures import theme
from tvconn_core.figures.marks import Marks
from tvconn_core.figures.scales import Scale, Span, extent, to_pixels
from tvconn_core.text import one_line
from tvconn_core.workspace.exports.drawing import paper

_MOST_EVENTS = 40


def draw_flow(flow: xr.Dataset, label: str, marks: Marks, marked: Collection[str]) -> Figure:
    """Draw `outflow` and `inflow` (time, channel) side by side, on one scale."""
    names, span = flow["channel"].values.tolist(), extent(flow["time"])
    height = float(np.clip(0.14 * len(names), 1.2, 7.2))
    figure = Figure((paper.WIDTH, height + 0.8), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    mapping = paper.colours(Scale.of(flow["outflow"], flow["inflow"]))
    for axes, name in zip(panels, ("outflow", "inflow"), strict=True):
        axes.imshow(
            to_pixels(flow[name], time=flow.sizes["time"]).transpose("channel", "time"),
            cmap=mapping.get_cmap(),
            norm=mapping.norm,
            extent=(*span, len(names) - 0.5, -0.5),
            aspect="auto",
            interpolation="none",
        )
        key = _draw_marks(axes, marks, span)
        axes.set(title=name.capitalize(), xlabel="Time (s)", xlim=span)
    size = paper.name_size(len(names), height)
    panels[0].set_yticks(range(len(names)), [*map(one_line, names)], fontsize=size)
    for name, tick in zip(names, panels[0].get_yticklabels(), strict=True):
        if name in marked:
            tick.set(color=theme.MARKED, fontweight="bold")
    paper.add_colorbar(figure, panels[1], mapping, label)
    if key:
        figure.legend(key.values(), key, loc="outside lower center", ncols=len(key))
    return figure


def _draw_marks(axes: Axes, marks: Marks, span: Span) -> dict[str, Artist]:
    """Draw events and doubtful spans, and return one of each kind for the legend."""
    key: dict[str, Artist] = {}
    events = [(time, label) for time, label in marks.events if span[0] <= time <= span[1]]
    labels = list(dict.fromkeys(label for _, label in events))
    named = len(labels) <= len(theme.EVENTS)
    for time, label in events if len(events) <= _MOST_EVENTS else []:
        colour = theme.EVENTS[labels.index(label) if named else 0]
        line = axes.axvline(time, color=colour, linewidth=0.6, linestyle=(0, (3, 2)))
        key[one_line(label) if named else "Events"] = line
    for start, stop in marks.warmup:
        key["Warm-up"] = axes.axvspan(start, stop, color="#bec3c8", alpha=0.55, linewidth=0)
    for edges in marks.unstable:  # along the foot, since a seizure may be unstable throughout
        foot: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "solid_capstyle": "butt"}
        key["Unstable model"] = axes.plot(edges, [0, 0], color=theme.MARKED, lw=6, **foot)[0]
    return key
