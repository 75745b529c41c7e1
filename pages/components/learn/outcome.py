"""A lesson's figures, with what they show."""

import dash_mantine_components as dmc
from dash import html
from dash.development.base_component import Component

from tvconn_core.lessons.lesson import Outcome

from .. import ui


def outcome_area(identity: str) -> Component:
    """Where an outcome goes. It is dimmed while the next one is worked out."""
    first = ui.hint("Working it out. The first time on a new machine, this takes a little longer.")
    return html.Div(first, id=identity, className="outcome")


def shown(outcome: Outcome, height: int = 340) -> Component:
    """The finding, and under it the figures side by side."""
    count = len(outcome.figures)
    cards = [
        ui.card(title, ui.graph(title, figure, height=height, config={"displayModeBar": False}))
        for title, figure in outcome.figures.items()
    ]
    grid = dmc.SimpleGrid(cards, cols={"base": 1, "md": count if count < 4 else 2})
    return dmc.Stack([ui.note(outcome.finding), grid])
