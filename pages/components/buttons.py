"""Hearing a press of a button at the right moment, and only a real one."""

from typing import Any

from dash import Input, Output, State, clientside_callback, ctx

_PASSED_ON = "data-presses"
_PASS_ON = """(clicks, ...rest) =>
    clicks > (rest.at(-1) ?? 0) ? clicks : dash_clientside.no_update"""


def press_after(button: str, *stores: str) -> Input:
    """Return an input that fires on a press, once these stores hold all that the form shows.

    Dash holds a callback back for its inputs but not for its states, so one on `n_clicks` would
    miss a setting whose own callbacks were still under way. Call this once for each button.
    """
    clientside_callback(
        _PASS_ON,
        Output(button, _PASSED_ON),
        Input(button, "n_clicks"),
        *(Input(store, "data") for store in stores),
        State(button, _PASSED_ON),
        prevent_initial_call=True,
    )
    return Input(button, _PASSED_ON)


def pressed_id() -> Any:
    """In a callback on many buttons, return the id of the one pressed; None if they were drawn."""
    ids = ctx.triggered_prop_ids
    return next((ids[each["prop_id"]] for each in ctx.triggered if each["value"]), None)
