"""The page for an address that names no other."""

import dash
from dash.development.base_component import Component

from .components import ui

dash.register_page(__name__, title="Not found · tvconn")


def layout(**query: str) -> Component:
    back = ui.link_button("Go to your data", ui.href("/"))
    return ui.page("Not found", ui.empty("There is no such page", "Check the address.", back))
