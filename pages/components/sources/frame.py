"""What the Sources and DCM pages share: the way between them, and the choice of a recording."""

from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html
from dash.development.base_component import Component

from tvconn_core.workspace.stored import Item

from .. import ui
from ..job_watch import JobWatch
from ..session import desk

_PAGES = {
    "/sources": ("Sources", "Components and dipoles", "sources"),
    "/dcm": ("Dynamic causal modelling", "Test networks (DCM)", "dcm"),
}
_LEADS = {
    "/sources": "Links between scalp electrodes are mostly volume conduction. Find the sources "
    "beneath them, and analyse those.",
    "/dcm": "Draw rival networks, and see which best explains the responses to a stimulus.",
}


def framed(path: str, recording: str | None, *children: Any, name: str = "") -> Component:
    """A page with the links to both analyses of a recording, which has this `name`."""
    tabs = [
        ui.link_button(label, ui.href(other, recording=recording), quiet=other != path)
        for other, (_, label, _) in _PAGES.items()
    ]
    title = _PAGES[path][0] + (f": {name}" if name else "")
    return ui.page(title, dmc.Group(tabs, gap="xs"), *children, lead=_LEADS[path])


def choose_recording(path: str) -> Component:
    """The page before a recording is chosen."""
    scalp = [each for each in desk().recordings() if not each.simulated and not each.record.inputs]
    if not scalp:
        to_data = ui.link_button("Go to Data", ui.href("/"))
        need = "Add scalp EEG of 12 or more electrodes; 32 or more is better."
        return framed(path, None, ui.empty("No recording yet", need, to_data))
    choice = ui.card(
        "Choose a recording", _links([(r, ui.href(path, recording=r.id)) for r in scalp])
    )
    return framed(path, None, dmc.SimpleGrid([choice, _earlier(path)], cols={"base": 1, "md": 2}))


def _earlier(path: str, recording: str | None = None) -> Component | None:
    """The page's stored results, of one recording or of all."""
    results = desk().results(_PAGES[path][2], recording)
    links = _links([(result, ui.href(result.url)) for result in results])
    return ui.card("Earlier results", links) if results else None


def beside_run(
    path: str, recording: str, forms: list[Any], label: str, watch: JobWatch
) -> Component:
    """Forms, beside a card that stays in view. Its parts have the ids that `run_ids` gives."""
    summary, button, store = run_ids(path)
    run = ui.card(
        "What will run",
        html.Div(dmc.Skeleton(h=44), id=summary, **ui.aria(live="polite")),
        dmc.Button(label, id=button, size="md", disabled=True),
        watch.layout(),
        dcc.Store(store, data=recording),
    )
    side = dmc.Stack([run, _earlier(path, recording)], className="in-view")
    return html.Div([dmc.Stack(forms), side], className="two-to-one from-top")


def run_ids(path: str) -> list[str]:
    """Return the ids of a form's summary, its button, and the store that names its recording."""
    return [f"{_PAGES[path][2]}-{part}" for part in ("summary", "run", "recording")]


def _links(items: list[tuple[Item, str]]) -> Component:
    rows = [
        html.Li(
            [
                dcc.Link(item.name, address, className="text-link"),
                ui.hint(f" {getattr(item.record, 'summary', '')}", span=True),
            ]
        )
        for item, address in items
    ]
    return html.Ul(rows, className="plain-list long-list")
