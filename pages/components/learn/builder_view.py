"""The network builder: nodes, a row of controls for each link, and the result."""

import json
from enum import StrEnum
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, clientside_callback, ctx, dcc, html
from dash.development.base_component import Component

from tvconn_core.errors import InputError, as_input_error
from tvconn_core.estimators import ESTIMATORS
from tvconn_core.lessons.builder import LONGEST_LAG, MOST_LINKS, MOST_NODES, Design
from tvconn_core.lessons.parts import names

from .. import ui
from ..fields import options
from .outcome import outcome_area, shown

_COURSES = {
    "constant": "Constant",
    "on": "Switches on",
    "off": "Switches off",
    "bump": "Rises and falls",
    "ramp": "Grows",
}
_FIELDS = ("source", "target", "lag", "weight", "course")
Row = dict[str, Any]


class Id(StrEnum):
    NODES = "builder-nodes"
    ESTIMATOR = "builder-estimator"
    ROWS = "builder-rows"
    ADD = "builder-add"
    RUN = "builder-run"
    DESIGN = "builder-design"
    OUTCOME = "builder-outcome"


_CELLS = {"builder-field": ALL, "row": ALL}


def builder_view(saved: str) -> list[Component]:
    """The builder, with the design from its address or else an example."""
    damaged = "The network in this address is damaged. Open Learn afresh."
    with as_input_error(damaged, ValueError, RecursionError):
        design = Design.parse(json.loads(saved or "{}"))
    rows = [link.model_dump(include=set(_FIELDS)) for link in design.links]
    nodes = dmc.Select(
        id=Id.NODES,
        label="Nodes",
        description="Each has a rhythm of its own.",
        data=options({str(n): f"{n}: A to {names(n)[-1]}" for n in range(2, MOST_NODES + 1)}),
        value=str(design.nodes),
        allowDeselect=False,
    )
    estimator = dmc.Select(
        id=Id.ESTIMATOR,
        label="Estimator",
        description="It is told the true order, and chooses its own memory.",
        data=options({name: entry.label for name, entry in ESTIMATORS.items()}),
        value=design.estimator,
        allowDeselect=False,
    )
    buttons = [
        dmc.Button("Add a link", id=Id.ADD, variant="default"),
        dmc.Button("Simulate and estimate", id=Id.RUN),
    ]
    return [
        ui.card(
            "Network builder",
            dmc.Text("Design a network, simulate 40 s of it, and see how well it is recovered."),
            dmc.SimpleGrid([nodes, estimator], cols=2),
            html.Div(_rows(rows, design.nodes), id=Id.ROWS),
            ui.hint(
                "A lag of 0 acts within a sample. Strong links in a loop make signals explode."
            ),
            dmc.Group(buttons),
        ),
        outcome_area(Id.OUTCOME),
        dcc.Store(Id.DESIGN, data={}),
    ]


def _rows(rows: list[Row], nodes: int) -> Component:
    return dmc.Stack([_row(index, row, nodes) for index, row in enumerate(rows)], gap="xs")


def _row(index: int, row: Row, nodes: int) -> Component:
    def props(field: str, label: str) -> dict[str, Any]:
        # Only the first row shows its labels, as the table's heading.
        named = {"label": label if index == 0 else None} | ui.aria(
            label=f"Link {index + 1}: {label}"
        )
        return {"id": {"builder-field": field, "row": index}} | named

    def choice(field: str, label: str, choices: dict[str, str]) -> Component:
        value = str(row[field])
        return dmc.Select(
            value=value, data=options(choices), allowDeselect=False, **props(field, label)
        )

    ends = {str(number): name for number, name in enumerate(names(nodes))}
    controls = [
        choice("source", "From", ends),
        choice("target", "To", ends),
        choice("lag", "Lag (samples)", {str(lag): str(lag) for lag in range(LONGEST_LAG + 1)}),
        dmc.NumberInput(
            value=row["weight"], step=0.1, hideControls=True, **props("weight", "Strength")
        ),
        choice("course", "Time course", _COURSES),
        dmc.Button(
            "Remove",
            id={"builder-remove": index},
            variant="default",
            **ui.aria(label=f"Remove link {index + 1}"),
        ),
    ]
    return dmc.Group(controls, grow=True, align="end", gap="xs", wrap="nowrap")


def _typed(cells: list[Any]) -> list[Row]:
    """The cells come row by row, each in the order of `_FIELDS`."""
    starts = range(0, len(cells), len(_FIELDS))
    return [dict(zip(_FIELDS, cells[start:], strict=False)) for start in starts]


@callback(
    Output(Id.ROWS, "children"),
    Input(Id.NODES, "value"),
    Input(Id.ADD, "n_clicks"),
    Input({"builder-remove": ALL}, "n_clicks"),
    State(_CELLS, "value"),
    prevent_initial_call=True,
)
def _edit(count: str, _: int, removals: list[int | None], cells: list[Any]) -> Component:
    nodes = Design.parse({"nodes": count, "links": ()}).nodes
    rows = [
        row
        for row, removed in zip(_typed(cells), removals, strict=True)
        if not removed and max(int(row["source"]), int(row["target"])) < nodes
    ]
    if ctx.triggered_id == Id.ADD and len(rows) < MOST_LINKS:
        rows.append(dict(zip(_FIELDS, (0, nodes - 1, 1, 0.4, "constant"), strict=True)))
    return _rows(rows, nodes)


@callback(
    Output(Id.OUTCOME, "children"),
    Output(Id.DESIGN, "data"),
    Input(Id.RUN, "n_clicks"),
    State(Id.NODES, "value"),
    State(Id.ESTIMATOR, "value"),
    State(_CELLS, "value"),
)
def _run(_: int, nodes: str, estimator: str, cells: list[Any]) -> tuple[Component, Any]:
    try:
        design = Design.parse({"nodes": nodes, "estimator": estimator, "links": _typed(cells)})
        return shown(design.outcome(), height=440), design.model_dump(exclude_defaults=True)
    except InputError as error:
        return ui.error(str(error)), None


clientside_callback(
    """(design) => {
        if (!design) return;
        const address = new URL(location.href);
        address.searchParams.set("design", JSON.stringify(design));
        history.replaceState(history.state, "", address);
    }""",
    Input(Id.DESIGN, "data"),
    prevent_initial_call=True,
)
