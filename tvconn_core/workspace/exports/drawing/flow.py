"""Outflow and inflow on paper, as channel × time maps."""

from collections.abc import Collection

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tvconn_core.figures import theme
from tvconn_core.figures.marks import Marks
from tvconn_core.figures.scales import Scale, extent, to_pixels
from tvconn_core.workspace.exports.drawing import paper

_MOST_EVENTS = 40


def draw_flow(flow: xr.Dataset, label: str, marks: Marks, marked: Collection[str]) -> Figure:
    """Draw `outflow` and `inflow` (time, channel) side by side, on one scale."""
    names, span = flow["channel"].values.tolist(), extent(flow["time"])
    height = float(np.clip(0.14 * len(names), 1.2, 7.2))
    figure = Figure((paper.WIDTH, height + 0.8), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    mapping = paper.colours(Scale.of(flow["outflow"], flow["inflow"]))
    events = [time for time, _ in marks.events if span[0] <= time <= span[1]]
    for axes, name in zip(panels, ("outflow", "inflow"), strict=True):
        axes.imshow(
            to_pixels(flow[name], time=flow.sizes["time"]).transpose("channel", "time"),
            cmap=mapping.get_cmap(),
            norm=mapping.norm,
            extent=(*span, len(names) - 0.5, -0.5),
            aspect="auto",
            interpolation="none",
        )
        for time in events if len(events) <= _MOST_EVENTS else []:
            axes.axvline(time, color=theme.EVENTS[0], linewidth=0.6, linestyle=(0, (3, 2)))
        for spans, colour in (marks.warmup, "#bec3c8"), (marks.unstable, theme.MARKED):
            for start, stop in spans:
                axes.axvspan(start, stop, color=colour, alpha=0.55, linewidth=0)
        axes.set(title=name.capitalize(), xlabel="Time (s)", xlim=span)
    size = paper.name_size(len(names), height)
    panels[0].set_yticks(range(len(names)), paper.printable(names), fontsize=size)
    for name, tick in zip(names, panels[0].get_yticklabels(), strict=True):
        if name in marked:
            tick.set(color=theme.MARKED, fontweight="bold")
    paper.add_colorbar(figure, panels[1], mapping, label)
    return figure
