"""A model's arguments as one labelled dataset that netCDF can hold, and back."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from tvconn_core.errors import InputError, as_input_error

FORMAT_VERSION = 1

# The details have their own times, sources and targets, so their names are kept apart.
_DETAIL = "detail_"
_DESCRIBED = ("sfreq", "rank", "leave_out", "settings", "warnings")


def pack(arguments: Mapping[str, Any]) -> xr.Dataset:
    """Return the dataset for the arguments of `Model`."""
    details: xr.Dataset = arguments["details"]
    names = arguments["channels"]
    described = {name: arguments[name] for name in _DESCRIBED} | {"details": details.attrs}
    dataset = xr.Dataset(
        {
            "lags": (("time", "lag", "target", "source"), arguments["lags"]),
            "noise_cov": (("time", "target", "source"), arguments["noise_cov"]),
            "warmup": ("time", arguments["warmup"]),
            "positions": (("channel", "axis"), arguments["positions"], {"units": "m"}),
        },
        coords={
            "time": ("time", arguments["times"], {"units": "s"}),
            "lag": np.arange(1, arguments["lags"].shape[1] + 1),
            "target": names,
            "source": names,
            "channel": names,
        },
        attrs={"model_format": FORMAT_VERSION, "model": json.dumps(described, default=_plain)},
    )
    renamed = details.rename({name: f"{_DETAIL}{name}" for name in _names(details)})
    return dataset.merge(renamed, combine_attrs="override", compat="no_conflicts", join="exact")


def unpack(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the arguments of `Model` from such a dataset. Other variables are ignored."""
    message = "This dataset holds no tvconn model, or a damaged one. Fit it again."
    with as_input_error(message, AttributeError, KeyError, TypeError, ValueError):
        if dataset.attrs["model_format"] > FORMAT_VERSION:
            raise InputError("This model was saved by a newer tvconn. Upgrade tvconn to open it.")
        described = json.loads(dataset.attrs["model"])
        others = [name for name in dataset.variables if not str(name).startswith(_DETAIL)]
        details = dataset.drop_vars(others).load()
        details = details.rename({name: str(name)[len(_DETAIL) :] for name in _names(details)})
        details.attrs = dict(described["details"])
        return {name: described[name] for name in _DESCRIBED} | {
            "times": dataset["time"].values,
            "lags": dataset["lags"].transpose("time", "lag", "target", "source").values,
            "noise_cov": dataset["noise_cov"].transpose("time", ...).values,
            "channels": dataset["source"].values.tolist(),
            "positions": dataset["positions"].values,
            "warmup": dataset["warmup"].values,
            "details": details,
        }


def _names(dataset: xr.Dataset) -> set[Any]:
    return {*dataset.variables, *dataset.dims}


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
