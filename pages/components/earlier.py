"""Links to the stored results of one kind, under the form that makes them."""

import dash_mantine_components as dmc
from dash.development.base_component import Component

from . import ui
from .session import desk

_MOST = 5


def earlier_card(kind: str, title: str = "Earlier results") -> Component | None:
    """The newest few, or nothing if there are none."""
    results = desk().results(kind)[:_MOST]
    links = [ui.link_button(each.name, ui.href(each.url), quiet=True) for each in results]
    return ui.card(title, dmc.Group(links, gap="xs")) if links else None
