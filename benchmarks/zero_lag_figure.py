"""Draw the result of Hettiarachchi et al. 2013 beside the truth and linkwise, for the manual.

python -m benchmarks.zero_lag_figure
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import tvconn_core as tv
from benchmarks.timing import print_table

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "zero-lag.png"
FREQS = np.arange(1.0, 128, 2)
LINKS = [("y1", "y2"), ("y2", "y1"), ("y3", "y2"), ("y1", "y3"), ("y2", "y3"), ("y3", "y1")]
SETTLED_SECONDS = 4


def panels() -> dict[str, xr.DataArray]:
    """Return each row's values (time, freq, source, target)."""
    simulation = tv.simulate("zero-lag", seed=0)
    akf, cakf = (
        tv.fit(simulation.recording, name, order=2, forgetting=0.999) for name in ("akf", "cakf")
    )
    rows = {
        "Truth, LPDC": (simulation.truth.thinned(1000), "lpdc"),
        "AKF, PDC": (akf, "pdc"),
        "CAKF, LPDC": (cakf, "lpdc"),
        "CAKF, EPDC": (cakf, "epdc"),
        "linkwise, LPDC": (tv.fit(simulation.recording, "linkwise", order=2), "lpdc"),
    }
    return {name: model.connectivity(measure, FREQS) for name, (model, measure) in rows.items()}


def draw(rows: dict[str, xr.DataArray]) -> None:
    """Save one time-frequency map for each row and link."""
    figure, axes = plt.subplots(
        len(rows), len(LINKS), figsize=(11, 7), sharex=True, sharey=True, layout="constrained"
    )
    for (name, values), row in zip(rows.items(), axes, strict=True):
        row[0].set_ylabel(f"{name}\nHz")
        for (source, target), panel in zip(LINKS, row, strict=True):
            link = values.sel(source=source, target=target)
            mesh = panel.pcolormesh(link.time, link.freq, link.T, vmin=0, vmax=0.9)
    for (source, target), top, bottom in zip(LINKS, axes[0], axes[-1], strict=True):
        top.set_title(f"{source} → {target}")
        bottom.set_xlabel("Time (s)")
    figure.colorbar(mesh, ax=axes, shrink=0.5, label="Magnitude")
    PICTURE.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(PICTURE, dpi=100)


def main() -> None:
    rows = panels()
    draw(rows)
    table = []
    for name, values in rows.items():
        means = values.sel(time=slice(SETTLED_SECONDS, None)).mean(["time", "freq"])
        table.append([name, *(f"{means.loc[link].item():.2f}" for link in LINKS)])
    print_table(["", *(f"{source} → {target}" for source, target in LINKS)], table)


if __name__ == "__main__":
    main()
