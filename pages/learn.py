"""The Learn page: short live lessons, and a network builder."""

import dash
import dash_mantine_components as dmc
from dash import html
from dash.development.base_component import Component

from tvconn_core.lessons import LESSONS

from .components import ui
from .components.learn.builder_view import builder_view
from .components.learn.lesson_view import lesson_view

dash.register_page(__name__, path="/learn", name="Learn", title="Learn · tvconn", order=9, nav=True)

_BUILDER = "builder"


def layout(lesson: str = "", design: str = "", **query: str) -> Component:
    """Show one lesson, or the builder, beside the list of all."""
    titles = {key: f"{n}. {entry.title}" for n, (key, entry) in enumerate(LESSONS.items(), start=1)}
    titles[_BUILDER] = "Network builder"
    chosen = lesson if lesson in titles else next(iter(titles))
    links = [
        dmc.NavLink(label=title, href=ui.href("/learn", lesson=key), active=key == chosen)
        for key, title in titles.items()
    ]
    contents = dmc.Paper(html.Nav(links, **ui.aria(label="Lessons")), withBorder=True, p=6)
    content = builder_view(design) if chosen == _BUILDER else lesson_view(chosen, query)
    return ui.page(
        "Learn",
        html.Div(ui.with_sidebar([contents], content), className="learn"),
        lead="Simulated signals, so the truth is known. The address restores your settings.",
    )
