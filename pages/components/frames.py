"""Tables of findings."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash.development.base_component import Component

from . import ui

_MOST_ROWS = 2000
_ROWS_IN_VIEW = 11


def frame_table(frame: pd.DataFrame) -> Component:
    """A sortable table of a frame's first rows, which scrolls if they are many."""
    rows = frame.head(_MOST_ROWS).astype(object).where(frame.notna(), None)
    headers = {"wrapHeaderText": True, "autoHeaderHeight": True}
    columns: list[dict[str, Any]] = [
        {"field": name, "headerName": name} | headers for name in frame.columns
    ]
    columns[0] |= {"flex": 1.5, "minWidth": 130}
    height = 440 if len(frame) > _ROWS_IN_VIEW else None
    return ui.table(rows.to_dict("records"), columns, height=height)


def whole_table(frame: pd.DataFrame) -> Component:
    """A table with all its rows and words in view."""
    head = dmc.TableThead(dmc.TableTr([dmc.TableTh(name) for name in frame.columns]))
    rows = [dmc.TableTr([dmc.TableTd(str(cell)) for cell in row]) for row in frame.to_numpy()]
    return dmc.Table([head, dmc.TableTbody(rows)], verticalSpacing=4)
