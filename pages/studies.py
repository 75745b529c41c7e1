"""The Studies page: many subjects under one recipe, and the differences between their groups."""

import dash
from dash.development.base_component import Component

from .components import ui
from .components.session import desk
from .components.studies.form import study_form
from .components.studies.view import study_view

dash.register_page(
    __name__, path="/studies", name="Studies", title="Studies · tvconn", order=8, nav=True
)

_MOST_EARLIER = 5


def layout(id: str = "", like: str = "", **query: str) -> Component:
    """Show the study of this id, or else the form, filled in `like` an earlier one."""
    if id:
        return study_view(id, query)
    earlier = desk().results("study")[:_MOST_EARLIER]
    links = [ui.link_button(study.name, ui.href(study.url), quiet=True) for study in earlier]
    return ui.page(
        "Studies",
        study_form(desk().result(like, "study") if like else None),
        ui.card("Earlier studies", *links) if links else None,
        lead="Which links differ between two groups of people, or between two conditions.",
    )
