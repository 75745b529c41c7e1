"""Hidden states and state-space results in words and tables, for pages, reports and the CLI."""

import numpy as np
import pandas as pd
import xarray as xr

from tvconn_core.measures.bands import Band, bands_for
from tvconn_core.states.hidden.states import States

STATES_CAUTION = (
    "States are a description, not a discovery: the model divides any recording, and states may "
    "differ in their signals' size or in artefacts rather than in their links."
)


def state_name(state: int) -> str:
    """Name a state by its number in `States.path`."""
    return f"State {state}"


def state_bands(states: States) -> dict[str, Band]:
    """Return the bands over which a state's graph can be averaged, the default first."""
    sfreq = states.networks.sfreq
    return {"all": (0.0, sfreq / 2)} | bands_for(sfreq)


def states_headline(states: States) -> str:
    """Say how many states there are, and how sure their assignment is."""
    count, model = len(states.transitions), states.networks
    how = "chosen by held-out likelihood" if "held_out" in model.details else "as asked"
    sure = (states.probabilities.max(axis=-1) > 0.9)[states.observed].mean()
    return (
        f"{count} state{'s' * (count > 1)} ({how}), at order {model.order} with "
        f"{len(model.channels)} channels. {sure:.0%} of the samples have one state with a "
        "probability above 0.9."
    )


def states_table(states: States) -> pd.DataFrame:
    """Return each state's occupancy and dwell time."""
    return pd.DataFrame(
        {
            "State": [state_name(state) for state in range(len(states.transitions))],
            "Share of the time (%)": (100 * states.occupancy).round(1),
            "Mean visit (ms)": (1000 * states.dwell).round(),
        }
    )


def space_headline(result: xr.Dataset) -> str:
    """Say how large the model is, and what the test found."""
    windows = f" in each of {result.sizes['time']} windows" if "time" in result.dims else ""
    size = f"Order {result.attrs['order']}, horizon {result.attrs['horizon']}{windows}."
    if "significant" not in result:
        return f"{size} The links were not tested, so small values may be noise."
    count = result.sizes["source"]
    found = int(ever_significant(result).sum())
    somewhere = " in at least one window" * bool(windows)
    return f"{size} {found} of {count * (count - 1)} links are significant{somewhere}."


def ever_significant(result: xr.Dataset) -> xr.DataArray:
    """Return (source, target): significant, in any window if there are several."""
    return result["significant"].any([dim for dim in ("time",) if dim in result.dims])


def over_windows(values: xr.DataArray) -> xr.DataArray:
    """Return the mean over the windows, if there are any."""
    return values.mean("time") if "time" in values.dims else values


def space_table(result: xr.Dataset) -> pd.DataFrame:
    """Return the links, the strongest first."""
    spectral = over_windows(result["spectral"])
    columns = {
        "Granger causality (nats)": over_windows(result["granger"]).round(4),
        "Peak (Hz)": spectral.idxmax("freq").round(1),
    }
    if "p" in result and "time" in result.dims:
        columns["Significant windows"] = result["significant"].sum("time")
    elif "p" in result:
        columns["p"] = result["p"].round(4)
        columns["Significant"] = result["significant"].copy(
            data=np.where(result["significant"], "yes", "no")
        )
    table = xr.Dataset(columns).to_dataframe().reset_index()
    table = table[table["source"] != table["target"]].rename(
        columns={"source": "From", "target": "To"}
    )
    return table.sort_values("Granger causality (nats)", ascending=False, ignore_index=True)
