"""Results of tests as sentences and tables, for pages, reports and the command line."""

import numpy as np
import pandas as pd
import xarray as xr

from tvconn_core.measures import MEASURES
from tvconn_core.measures.bands import Band


def significance_headline(result: xr.Dataset) -> str:
    """Say how much of a significance test's result passed, and how much chance alone gives."""
    count, level = result.sizes["source"], float(result.attrs["level"])
    share = float(result["significant"].values.mean()) * count / (count - 1)
    found = f"{share:.1%} of all cells (link × time × frequency) are significant."
    correction = result.attrs["correction"]
    if "survives_reversal" in result and share:
        by_freq = result["significant"].mean("time")
        passing = float((by_freq * result["survives_reversal"]).sum() / by_freq.sum())
        found += f" {passing:.0%} of those pass the time-reversal check."
    if correction == "pointwise":
        return f"{found} Chance alone would flag about {100 * level:g}% of all cells."
    if share == 0:
        return "No link is significant after correction."
    if correction == "fdr":
        return f"{found} At most about {100 * level:g}% of the finds are expected to be chance."
    return f"{found} Each patch holds a real link somewhere, though its edges are not exact."


def link_summary(result: xr.Dataset, band: Band | None = None) -> xr.Dataset:
    """Sum up a significance test for each (source, target), over all times and a band.

    `share` is the share of significant cells, and `value` the mean. With the time-reversal check,
    `unmixed` is the share of a link's significant cells whose frequency passes it.
    """
    if band:
        freqs = result["freq"].values
        inside = np.flatnonzero((freqs >= band[0]) & (freqs <= band[1]))
        result = result.isel(freq=inside if len(inside) else [np.abs(freqs - band[0]).argmin()])
    by_freq = result["significant"].mean("time")
    summary = xr.Dataset(
        {
            "share": by_freq.mean("freq"),
            "value": result["value"].mean(("time", "freq"), skipna=False),
        }
    )
    if "survives_reversal" in result:
        passing = (by_freq * result["survives_reversal"]).mean("freq")
        summary["unmixed"] = passing / summary["share"].where(summary["share"] > 0)
    return summary.where(summary["source"] != summary["target"])


def strongest_link(summary: xr.Dataset) -> tuple[str, str]:
    """Return the source and the target of a `link_summary`'s largest mean."""
    source, target = summary["value"].transpose("source", "target").to_series().idxmax()
    return source, target


def link_table(summary: xr.Dataset) -> pd.DataFrame:
    """List a `link_summary`'s links that are significant anywhere, the most often first."""
    rows = summary.to_dataframe(["source", "target"]).reset_index()
    rows = rows[rows["share"] > 0].sort_values(["share", "value"], ascending=False)
    columns = {
        "Link": _arrows(rows),
        "Significant (%)": (100 * rows["share"]).round(1),
        "Mean": rows["value"].astype(float).round(3),
    }
    if "unmixed" in rows:
        columns["Passes time reversal (%)"] = (100 * rows["unmixed"]).round(0)
    return pd.DataFrame(columns)


def contrast_headline(result: xr.Dataset) -> str:
    """Say how many differences a contrast found."""
    count, directed = result.sizes["source"], MEASURES[result.attrs["measure"]].directed
    tests = result["significant"].size * (count - 1) // count // (1 if directed else 2)
    found = int(result["significant"].sum()) // (1 if directed else 2)
    return (
        f"{found or 'None'} of {tests:,} comparisons (link × band × interval) "
        f"{'differs' if found == 1 else 'differ'} at a false discovery rate of "
        f"{100 * result.attrs['level']:g}%, with {result.attrs['trials']} trials on each side."
    )


def contrast_table(result: xr.Dataset) -> pd.DataFrame:
    """List a contrast's significant differences, the surest first."""
    rows = result[["value", "p", "p_uncorrected", "first", "second", "significant"]]
    table = rows.reset_coords(drop=True).to_dataframe().reset_index()
    table = table[table["significant"]].sort_values("p_uncorrected", kind="stable")
    directed = MEASURES[result.attrs["measure"]].directed
    table = table if directed else table[table["source"] < table["target"]]
    return pd.DataFrame(
        {
            "Link": _arrows(table, "→" if directed else "–"),
            "Band": table["band"],
            "Interval": table["interval"],
            "First": table["first"].round(3),
            "Second": table["second"].round(3),
            "Difference": table["value"].round(3),
            "p (FDR)": [float(f"{p:.2g}") for p in table["p"]],
        }
    )


def sensitivity_table(sensitivity: xr.Dataset) -> pd.DataFrame:
    """List every link's range over channel orders, by the strength that it never falls below."""
    rows = sensitivity.to_dataframe(["source", "target"]).reset_index().dropna()
    rows = rows.sort_values("lowest", ascending=False)
    return pd.DataFrame(
        {
            "Link": _arrows(rows),
            "In this order": rows["value"].round(3),
            "Lowest": rows["lowest"].round(3),
            "Highest": rows["highest"].round(3),
            "Robust": np.where(rows["robust"], "yes", "no"),
        }
    )


def _arrows(rows: pd.DataFrame, sign: str = "→") -> list[str]:
    return [f"{a} {sign} {b}" for a, b in zip(rows["source"], rows["target"], strict=True)]
