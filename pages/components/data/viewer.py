"""Scrolling through the traces, and marking them: bad channels, montage, baseline and seizure."""

from enum import StrEnum
from typing import Any

import dash_mantine_components as dmc
from dash import (
    Input,
    Output,
    State,
    callback,
    clientside_callback,
    dcc,
    html,
    no_update,
    set_props,
)
from dash.development.base_component import Component

from tvconn_core.errors import InputError
from tvconn_core.figures.traces import traces_figure
from tvconn_core.recording.preparation import preview
from tvconn_core.recording.quality import Finding
from tvconn_core.recording.readers import Source
from tvconn_core.workspace.markup import Markup
from tvconn_core.workspace.stored import StoredRecording

from .. import ui
from ..channel_form import montage_choices
from ..fields import Fields, side_by_side
from ..session import desk
from . import details
from .ids import Page


class Id(StrEnum):
    TRACES = "data-traces"
    BACK = "data-back"
    FORWARD = "data-forward"
    JUMP = "data-jump"
    DOUBTFUL = "data-doubtful"
    DROP_DOUBTFUL = "data-drop-doubtful"
    MARKUP = "data-markup"
    ERROR = "data-markup-error"


_VIEW, _MARKS, _DRAG = Fields("data-view"), Fields("data-marks"), Fields("data-drag")
_SPANS = {"baseline": "Baseline", "seizure": "Seizure"}
_GAINS = {str(gain): f"× {gain}" for gain in (0.1, 0.25, 0.5, 1, 2, 4, 10)}
_ROWS = 32
_MOST_ROWS = 128


def viewer(recording: StoredRecording, source: Source, found: list[Finding]) -> Component:
    """The Traces tab."""
    markup = Markup.of(recording)
    stores = [_VIEW.store(), _MARKS.store(), dcc.Store(id=Id.MARKUP, data={})]
    traces = ui.graph(
        "The recording's traces", id=Id.TRACES, height=520, config={"displayModeBar": False}
    )
    return ui.with_sidebar(
        [*_channel_marks(source, markup, found), *_span_marks(source, markup), *stores],
        [
            _view_controls(source),
            _scroller(source, markup),
            html.Div(id=Id.ERROR, className="unless-empty"),
            traces,
        ],
    )


def _channel_marks(source: Source, markup: Markup, found: list[Finding]) -> list[Any]:
    doubtful = [finding.channel for finding in found]
    offer = dmc.Button("Drop these", id=Id.DROP_DOUBTFUL, variant="default", size="xs")
    noisy = any(finding.problem == "noisy" for finding in found)
    caution = ui.hint("Look first: a seizure also makes a contact large.") if noisy else None
    texts = [finding.text for finding in found]
    more = [f"{len(texts) - 3} more are listed under Channels."] if len(texts) > 4 else texts[3:]
    return [
        _MARKS.select(
            "montage",
            "Montage",
            markup.montage or "none",
            montage_choices(source),
            "Used here and in the analysis.",
        ),
        _MARKS.several(
            "drop", "Bad channels", markup.drop, source.channels, "Left out of the analysis."
        ),
        dcc.Store(id=Id.DOUBTFUL, data=doubtful),
        dmc.Stack([ui.warnings(texts[:3] + more), caution, offer], gap=6, align="start")
        if found
        else None,
    ]


def _span_marks(source: Source, markup: Markup) -> list[Any]:
    edges = [
        side_by_side(
            *(
                _MARKS.number(f"{name}_{edge}", f"{label} {edge} (s)", time)
                for edge, time in zip(
                    ("from", "to"), getattr(markup, name) or (None, None), strict=True
                )
            )
        )
        for name, label in _SPANS.items()
    ]
    return [
        dmc.Divider(),
        dmc.Title("Mark a seizure", order=2),
        ui.hint("Choose what to mark, and drag across the traces; or type the times."),
        _DRAG.segments("span", "What dragging marks", "baseline", _SPANS),
        *edges,
        _MARKS.several(
            "marked",
            "Suspected onset zone",
            markup.marked,
            source.channels,
            "Highlighted in the result. It does not sway the analysis.",
        ),
    ]


def _view_controls(source: Source) -> Component:
    lengths = preview.window_lengths(source)
    first = min(lengths, key=lambda seconds: abs(seconds - 10))
    controls = [
        _VIEW.select(
            "seconds", "Time in view", str(first), {str(s): f"{s:.4g} s" for s in lengths}, w=110
        ),
        _VIEW.select("gain", "Gain", "1", _GAINS, w=100),
        _VIEW.select("rows", "Rows", *_row_pages(len(source.channels)), w=130),
    ]
    if source.n_trials > 1:
        limits: dict[str, Any] = {"min": 1, "max": source.n_trials, "hideControls": False}
        controls.append(_VIEW.number("trial", "Epoch", 1, w=90, allowDecimal=False, **limits))
    controls.append(
        dmc.NumberInput(id=Id.JUMP, label="Go to (s)", hideControls=True, debounce=400, w=100)
    )
    steady = _VIEW.switch("steady", "Hide slow drift", source.n_trials == 1)
    return dmc.Group([*controls, dmc.Box(steady, pb=8)], align="end", gap="sm")


def _row_pages(count: int) -> tuple[str, dict[str, str]]:
    """Return the first choice of rows, and all choices, as "start:stop"."""
    pages = {
        f"{start}:{start + _ROWS}": f"{start + 1} to {min(start + _ROWS, count)}"
        for start in range(0, count * (count > _ROWS), _ROWS)
    }
    if count <= _MOST_ROWS:
        pages = {f"0:{_MOST_ROWS}": "All"} | pages
    return next(iter(pages)), pages


def _scroller(source: Source, markup: Markup) -> Component:
    start = markup.whole_span[0] if markup.whole_span else source.tmin
    slider = dmc.Slider(
        id=_VIEW.id("start"),
        value=start,
        min=source.tmin,
        max=source.tmin + source.duration,
        step=1 if source.duration > 20 else 0.1,
        precision=1,
        thumbLabel="Start of the view in seconds",
        flex=1,
    )
    back, forward = (
        dmc.Button(label, id=identity, variant="default", size="xs")
        for label, identity in (("‹ Earlier", Id.BACK), ("Later ›", Id.FORWARD))
    )
    return dmc.Group([back, slider, forward], gap="sm")


clientside_callback(
    """(back, forward, typed, start, seconds, first, last) => {
        const latest = last - Number(seconds), now = Math.min(start, latest);
        const wanted = {
            "data-back": now - Number(seconds),
            "data-forward": now + Number(seconds),
            "data-jump": parseFloat(typed),
        }[dash_clientside.callback_context.triggered_id];
        if (isNaN(wanted)) return dash_clientside.no_update;
        return Math.max(first, Math.min(wanted, latest));
    }""",
    Output(_VIEW.id("start"), "value"),
    Input(Id.BACK, "n_clicks"),
    Input(Id.FORWARD, "n_clicks"),
    Input(Id.JUMP, "value"),
    State(_VIEW.id("start"), "value"),
    State(_VIEW.id("seconds"), "value"),
    State(_VIEW.id("start"), "min"),
    State(_VIEW.id("start"), "max"),
    prevent_initial_call=True,
)

clientside_callback(
    """(selected, span) => {
        const keep = Array(2).fill(dash_clientside.no_update);
        if (!selected?.range) return [...keep, ...keep, keep[0]];
        const edges = selected.range.x.map((time) => +time.toFixed(2)).sort((a, b) => a - b);
        return [...(span === "baseline" ? [...edges, ...keep] : [...keep, ...edges]), "seizure"];
    }""",
    *(Output(_MARKS.id(f"{name}_{edge}"), "value") for name in _SPANS for edge in ("from", "to")),
    Output(_DRAG.id("span"), "value"),
    Input(Id.TRACES, "selectedData"),
    State(_DRAG.id("span"), "value"),
    prevent_initial_call=True,
)

clientside_callback(
    "(clicks, dropped, doubtful) => [...new Set([...dropped, ...doubtful])]",
    Output(_MARKS.id("drop"), "value"),
    Input(Id.DROP_DOUBTFUL, "n_clicks"),
    State(_MARKS.id("drop"), "value"),
    State(Id.DOUBTFUL, "data"),
    prevent_initial_call=True,
)


@callback(
    Output(Page.TABS, "value"),
    Input(details.Id.EVENTS, "selectedRows"),
    State(_VIEW.id("seconds"), "value"),
    prevent_initial_call=True,
)
def _show_event(rows: list[dict[str, Any]] | None, seconds: str) -> Any:
    if not rows:
        return no_update
    set_props(_VIEW.id("start"), {"value": rows[0]["onset"] - float(seconds) / 5})
    if "trial" in rows[0]:
        set_props(_VIEW.id("trial"), {"value": rows[0]["trial"]})
    return "traces"


@callback(
    Output(Id.MARKUP, "data"),
    Output(Id.ERROR, "children"),
    Input(_MARKS.values, "data"),
    State(Page.RECORDING, "data"),
)
def _keep_marks(values: dict[str, Any], recording_id: str) -> tuple[Any, Any]:
    recording = desk().recording(recording_id)
    try:
        markup = _markup(values)
        markup.check(recording.source())
    except InputError as error:
        return no_update, ui.error(str(error))
    if desk().owns(recording) and markup != Markup.of(recording):
        desk().annotate(recording_id, **markup.model_dump(mode="json"))
    set_props(Page.ACTIONS, {"children": next_steps(recording, markup)})
    return markup.model_dump(mode="json"), None


def _markup(values: dict[str, Any]) -> Markup:
    """Read the controls. A span counts once both its edges are given."""
    spans = {name: (values[f"{name}_from"], values[f"{name}_to"]) for name in _SPANS}
    return Markup.parse(
        {name: values[name] for name in ("drop", "marked")}
        | {"montage": None if values["montage"] == "none" else values["montage"]}
        | {name: edges for name, edges in spans.items() if None not in edges}
    )


def next_steps(recording: StoredRecording, markup: Markup) -> list[Component]:
    """The links onward. Marks on someone else's recording are not kept, so they go in the link."""
    carried = None if desk().owns(recording) else markup.model_dump_json(exclude_defaults=True)
    address = ui.href("/analyse", recording=recording.id, markup=carried)
    return [ui.link_button("Analyse this seizure" if markup.seizure else "Analyse", address)]


@callback(
    Output(Id.TRACES, "figure"),
    Output(Id.TRACES, "style"),
    Input(_VIEW.values, "data"),
    Input(Id.MARKUP, "data"),
    State(Page.RECORDING, "data"),
)
def _draw(view: dict[str, Any], marks: dict[str, Any], recording_id: str) -> tuple[Any, Any]:
    recording = desk().recording(recording_id)
    source = recording.source()
    markup = Markup.parse(marks)
    names = preview.shown_channels(source, markup.preparation)
    first, last = map(int, view["rows"].split(":"))
    names = names[first:last][:_MOST_ROWS] or names[-_ROWS:]
    piece = preview.window(
        source,
        markup.preparation,
        names,
        view["start"],
        float(view["seconds"]),
        steady=view["steady"],
    )
    figure = traces_figure(
        piece,
        trial=min(max(int(view.get("trial") or 1), 1), source.n_trials) - 1,
        gain=float(view["gain"]),
        spans={label: span for name, label in _SPANS.items() if (span := getattr(markup, name))},
        dimmed=[*markup.drop, *source.bads],
        marked=markup.marked_among(names),
    )
    # Many rows reach below the screen, so the time axis goes on top.
    figure.update_layout(dragmode="select", selectdirection="h", xaxis_side="top", margin_b=8)
    return figure, {"height": max(420, 70 + len(names) * (16 if len(names) <= _ROWS else 13))}
