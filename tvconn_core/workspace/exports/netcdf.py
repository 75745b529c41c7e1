"""Writing netCDF."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tvconn_core.version import __version__

FORMAT_VERSION = 1


def write_netcdf(path: Path, dataset: xr.Dataset) -> None:
    """Write a dataset, with the versions of the format and of tvconn."""
    stamped = dataset.drop_encoding()
    versions = {"export_format": FORMAT_VERSION, "tvconn_version": __version__}
    stamped.attrs = _storable(dataset.attrs | versions)
    for variable in stamped.variables.values():
        variable.attrs = _storable(variable.attrs)
    stamped.to_netcdf(path, engine="h5netcdf")


def stream_netcdf(path: Path, frame: xr.Dataset, pieces: Iterable[xr.DataArray]) -> None:
    """Write `frame`, which holds every coordinate, and then one variable, span by span of time."""
    import h5netcdf

    extra = [str(name) for name in frame.coords if name not in frame.dims]
    write_netcdf(path, frame.reset_coords())
    with h5netcdf.File(path, "a") as file:
        start = 0
        for piece in pieces:
            if start == 0:
                variable = file.create_variable(piece.name, piece.dims, float)
                variable.attrs.update(_storable(piece.attrs | {"coordinates": " ".join(extra)}))
            variable[start : start + len(piece)] = np.ascontiguousarray(piece)
            start += len(piece)


def _storable(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """An attribute is a number, a vector or a text: lists of texts become lines, the rest JSON."""
    stored: dict[str, Any] = {}
    for name, value in attrs.items():
        if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
            value = "\n".join(value)
        if isinstance(value, bool | np.bool_):
            value = int(value)
        plain = isinstance(value, str | int | float | np.number | np.ndarray)
        stored[str(name)] = value if plain else json.dumps(value, default=str)
    return stored
