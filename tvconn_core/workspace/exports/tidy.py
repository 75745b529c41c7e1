"""Tidy CSV: one row an observation, with users' text made inert for spreadsheets."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from tvconn_core.text import spreadsheet_text

_ROWS_AT_ONCE = 2**15


def tidy_csv(pieces: Iterable[xr.Dataset | xr.DataArray]) -> Iterator[bytes]:
    """Yield the table of pieces that share their variables, a few thousand rows at a time.

    There is a column for each dimension, then for each coordinate along one, then for each
    variable. Numbers read back exactly. Links of channels that a measure left out have no rows.
    """
    for number, piece in enumerate(pieces):
        table = _measured(piece)
        widest = max(table.data_vars.values(), key=lambda variable: variable.ndim)
        dims = list(dict.fromkeys([*widest.dims, *table.dims]))
        axes = [[dim, *_along(table, dim)] for dim in dims]
        labels = [
            [",".join(row) + "," for row in zip(*(_cells(table[n]) for n in names), strict=True)]
            for names in axes
        ]
        if number == 0:
            header = ",".join(map(_cell, [*itertools.chain(*axes), *table.data_vars])) + "\n"
            # Excel needs the byte-order mark to read accents; some other programs mind it.
            plain = all(text.isascii() for text in itertools.chain([header], *labels))
            yield header.encode("utf-8" if plain else "utf-8-sig")
        keys = map("".join, itertools.product(*labels))
        sizes = {dim: table.sizes[dim] for dim in dims}
        columns = [np.ravel(array.variable.set_dims(sizes)) for array in table.data_vars.values()]
        for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
            cells = [_cells(column[start : start + _ROWS_AT_ONCE]) for column in columns]
            values = cells[0] if len(cells) == 1 else map(",".join, zip(*cells, strict=True))
            rows = [f"{key}{value}\n" for value, key in zip(values, keys, strict=False)]
            yield "".join(rows).encode()


def _measured(piece: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """A table cannot carry the warning that a link's 0 was not measured, so it lacks the link."""
    table = (
        piece.to_dataset(name=piece.name or "value") if isinstance(piece, xr.DataArray) else piece
    )
    left_out = piece.attrs.get("left_out")
    if not isinstance(left_out, list):
        return table
    dims = {"source", "target", "channel"} & set(table.dims)
    return table.drop_sel(dict.fromkeys(dims, left_out), errors="ignore")


def _along(table: xr.Dataset, dim: object) -> list[Any]:
    return [name for name, coord in table.coords.items() if coord.dims == (dim,) and name != dim]


def _cells(values: Any) -> list[str]:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        return [_cell(value) for value in array.tolist()]
    cells = list(map(repr, array.tolist()))
    for missing in np.flatnonzero(np.isnan(array)):
        cells[missing] = ""
    return cells


def _cell(value: object) -> str:
    # A semicolon or a tab is quoted too: some spreadsheets split there, which starts a new cell.
    text = spreadsheet_text(value)
    return '"' + text.replace('"', '""') + '"' if any(c in text for c in ',;"\t\r\n') else text
