"""The events within trials, by which a raster of states is marked and sorted."""

import numpy as np
import pandas as pd
import xarray as xr

from tvconn_core.arrays import Floats
from tvconn_core.recording import Recording

_COLUMNS = ("trial", "onset", "label")


def events_dataset(recording: Recording) -> xr.Dataset:
    """Return the events inside the trials, to be stored beside the states."""
    events = recording.events
    events = events.assign(trial=events.get("trial", 0))
    events = events[events["onset"].between(recording.times[0], recording.times[-1])]
    types = (int, float, str)
    return xr.Dataset(
        {
            f"event_{name}": ("event", np.array(events[name].tolist(), dtype=kind))
            for name, kind in zip(_COLUMNS, types, strict=True)
        }
    )


def events_table(result: xr.Dataset) -> pd.DataFrame:
    """Return those events as `trial`, `onset` and `label`."""
    return pd.DataFrame({name: result[f"event_{name}"].values for name in _COLUMNS})


def reaction_times(events: pd.DataFrame, label: str, trials: int) -> Floats:
    """Return when an event comes in each trial, or NaN: the one nearest to time 0, but not at it.

    That is the reaction time, whether trials are locked to the stimulus or to the response. Of
    events on both sides of 0, those on the side that most trials have are taken.
    """
    own = events[(events["label"] == label) & (events["onset"].abs() > 1e-9)]
    later = own["onset"] > 0
    own = own[later == (own[later]["trial"].nunique() >= own[~later]["trial"].nunique())]
    nearest = own.loc[own["onset"].abs().groupby(own["trial"]).idxmin()]
    times = np.full(trials, np.nan)
    times[nearest["trial"].to_numpy(int)] = nearest["onset"]
    return times


def sorting_labels(events: pd.DataFrame, trials: int) -> list[str]:
    """Return the events whose time varies over a good share of the trials, commonest first."""
    counts = {}
    for label in events["label"].unique():
        times = reaction_times(events, label, trials)
        if len(np.unique(times[np.isfinite(times)])) > 1:
            counts[str(label)] = int(np.isfinite(times).sum())
    return [
        label for label in sorted(counts, key=lambda x: -counts[x]) if 4 * counts[label] > trials
    ]
