"""One lesson: its words, its sliders, and their answer."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, clientside_callback, dcc
from dash.development.base_component import Component

from tvconn_core.errors import one_of
from tvconn_core.lessons import LESSONS
from tvconn_core.lessons.lesson import Slider

from .. import ui
from .outcome import outcome_area, shown


class Id(StrEnum):
    LESSON = "learn-lesson"
    VALUES = "learn-values"
    OUTCOME = "learn-outcome"


def lesson_view(key: str, query: Mapping[str, str]) -> list[Component]:
    """The lesson, with its sliders where the address has them."""
    lesson = LESSONS[key]
    values = lesson.values(query)
    sliders = [_slider(slider, values[slider.name]) for slider in lesson.sliders]
    stops = {slider.name: slider.stops for slider in lesson.sliders}
    return [
        ui.card(
            lesson.title,
            dmc.Text(lesson.text),
            dmc.Text([dmc.Text("Try it. ", span=True, fw=600), lesson.task]),
            dmc.SimpleGrid(sliders, cols=2, spacing=48),
        ),
        outcome_area(Id.OUTCOME),
        dcc.Store(Id.LESSON, data={"key": key, "stops": stops}),
        dcc.Store(Id.VALUES, data={}),
    ]


def _slider(slider: Slider, value: float) -> Component:
    marks: Any = [{"value": index, "label": f"{stop:g}"} for index, stop in enumerate(slider.stops)]
    control = dmc.Slider(
        id={"learn-slider": slider.name},
        value=slider.stops.index(value),
        min=0,
        max=len(marks) - 1,
        marks=marks,
        label=None,
        thumbLabel=slider.label,
        updatemode="drag",
        mx="xs",
        mb="lg",
    )
    return dmc.Stack(
        [dmc.Text(slider.label, size="sm", fw=600), control, ui.hint(slider.help)], gap=6
    )


# The address follows the sliders, so that it can be shared as it stands.
clientside_callback(
    """(_, lesson) => {
        const address = new URL(location.href), values = {lesson: lesson.key};
        for (const {id, value} of dash_clientside.callback_context.inputs_list[0]) {
            values[id["learn-slider"]] = lesson.stops[id["learn-slider"]][value];
        }
        address.search = new URLSearchParams(values);
        history.replaceState(history.state, "", address);
        return values;
    }""",
    Output(Id.VALUES, "data"),
    Input({"learn-slider": ALL}, "value"),
    State(Id.LESSON, "data"),
)


@callback(Output(Id.OUTCOME, "children"), Input(Id.VALUES, "data"))
def _answer(values: dict[str, Any]) -> Component:
    return shown(LESSONS[one_of("lesson", values.get("lesson"), LESSONS)].outcome(values))
