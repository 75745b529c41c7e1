"""The model check as pages show it: a short verdict, and each point with its plot."""

from typing import Any

import dash_mantine_components as dmc
import xarray as xr
from dash import html
from dash.development.base_component import Component

from tvconn_core.figures.checks import check_figure
from tvconn_core.inference.checks import STATUS_WORDS, Point, Verdict

from . import ui

_COLOURS = {"pass": "teal", "caution": "yellow", "fail": "red"}
_SIGNS = {"pass": "✓", "caution": "!", "fail": "✕"}


def verdict_banner(dataset: xr.Dataset, action: Any = None) -> Component:
    """The verdict in one line, with the findings of any check that failed."""
    verdict = Verdict.of(dataset)
    line = dmc.Group([html.Span([html.B("Model check. "), verdict.headline]), action], gap="xs")
    failed = [html.Li(f"{p.finding} {p.remedy}") for p in verdict.concerns if p.status == "fail"]
    return dmc.Alert(
        [line, html.Ul(failed[:1], style={"margin": "4px 0 0"}) if failed else None],
        color=_COLOURS[verdict.status],
        className=f"verdict verdict-{verdict.status}",
        py=8,
    )


def check_cards(dataset: xr.Dataset) -> Component:
    """A card for each point, the concerns first."""
    verdict = Verdict.of(dataset)
    points = [*verdict.concerns, *(p for p in verdict.points if p.status == "pass")]
    return dmc.SimpleGrid([_card(p, dataset) for p in points], cols={"base": 1, "md": 2, "xl": 3})


def _card(point: Point, dataset: xr.Dataset) -> Component:
    figure, passed = check_figure(point.name, dataset), point.status == "pass"
    badge = dmc.Badge(
        f"{_SIGNS[point.status]} {STATUS_WORDS[point.status]}",
        color=_COLOURS[point.status],
        variant="light",
        c="var(--mantine-color-text)",
    )
    remedy = [html.B("What to do. "), point.remedy]
    return ui.card(
        point.title,
        dmc.Text(point.finding, size="sm"),
        None if passed else dmc.Text(remedy, size="sm"),
        ui.graph(point.title, figure, height=250) if figure else None,
        actions=badge,
    )
