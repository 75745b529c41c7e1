"""What the pages of both kinds of result share."""

from typing import Any

import dash_mantine_components as dmc
from dash.development.base_component import Component

from tvconn_core.errors import InputError
from tvconn_core.workspace.stored import StoredResult

from .. import ui
from ..export_menu import export_menu
from ..session import desk


def open_result(result: str, kind: str) -> StoredResult:
    """Return a result, which must be of this kind."""
    stored = desk().result(result)
    if stored.kind != kind:
        raise InputError(f"“{stored.name}” belongs on another page. Open it from the Jobs page.")
    return stored


def result_page(stored: StoredResult, headline: str, *cards: Any) -> Component:
    """A result's page, with its warnings and its actions."""
    rerun = ui.link_button("Rerun with changes", ui.href(stored.rerun_url or "/"), quiet=True)
    warnings = ui.warnings(stored.dataset().attrs.get("warnings", ()))
    return ui.page(
        stored.name, warnings, *cards, lead=headline, actions=[rerun, export_menu(stored.id)]
    )


def figure_card(title: str, figure: Any, height: int, help: str, **props: Any) -> Component:
    """A card with one figure and a line on how to read it."""
    return ui.card(title, ui.graph(title, figure, height=height, **props), ui.hint(help))


def two_columns(*cards: Any) -> Component:
    """Cards side by side on a wide screen."""
    return dmc.SimpleGrid([card for card in cards if card is not None], cols={"base": 1, "md": 2})
