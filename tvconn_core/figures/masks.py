"""Hiding what a test did not find. `significant` is (time, freq, source, target), on any grid."""

import numpy as np
import xarray as xr

from tvconn_core.figures.scales import Span, extent, within


def masked_cube(cube: xr.DataArray, significant: xr.DataArray | None) -> xr.DataArray:
    """Keep the cells whose nearest tested cell is significant, within the tested frequencies."""
    if significant is None:
        return cube
    low, high = extent(np.sort(significant["freq"].to_numpy()))
    return cube.where(_passed(significant, cube) & (cube["freq"] >= low) & (cube["freq"] <= high))


def masked_film(film: xr.DataArray, band: Span, significant: xr.DataArray | None) -> xr.DataArray:
    """Keep a link at a time if at least half of its band's tested cells are significant."""
    if significant is None:
        return film
    tested = significant.sortby("freq")
    low, high = extent(tested["freq"])
    if band[1] < low or band[0] > high:
        return film.where(False)
    cells = tested.isel(freq=within(tested["freq"].to_numpy(), band))
    return film.where(_passed(cells, film).mean("freq") >= 0.5)


def _passed(significant: xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    """Return the test's nearest verdict for each cell of `like`."""
    axes = {dim: like[dim].to_numpy() for dim in ("time", "freq") if dim in like.dims}
    nearest = {
        dim: np.abs(significant[dim].to_numpy() - points[:, None]).argmin(axis=1)
        for dim, points in axes.items()
    }
    verdict = significant.isel(nearest).assign_coords(axes).astype(bool)
    return verdict.reindex(source=like["source"], target=like["target"], fill_value=False)
