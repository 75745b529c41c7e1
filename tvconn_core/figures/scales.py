"""Colour scales, and the reduction of an axis to the pixels that show it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tvconn_core.arrays import Floats
from tvconn_core.figures import theme

Span = tuple[float, float]

# A few extreme cells would otherwise leave all the others in one colour.
_TOP_PERCENTILE = 99.8
_SAMPLE = 200_000


@dataclass(frozen=True)
class Scale:
    """The range of a colour scale: `floor` to `top`, or `-top` to `top` if signed.

    Give several figures the same one, and their colours can be compared.
    """

    top: float
    signed: bool = False
    floor: float = 0.0

    @classmethod
    def of(cls, *arrays: xr.DataArray, signed: bool | None = None, whole: bool = False) -> Self:
        """Fit a scale to arrays, leaving out NaN and each channel's link to itself.

        The few largest values lie beyond it, unless the `whole` range is asked for.
        """
        values = np.concatenate([_links(array) for array in arrays])
        percentile = 100 if whole else _TOP_PERCENTILE
        top = float(np.percentile(np.abs(values), percentile)) if values.size else 0.0
        if signed is None:
            signed = bool((values < -1e-6 * top).any())
        return cls(_rounded_up(top) if top > 0 else 1.0, signed)

    @property
    def bottom(self) -> float:
        return -self.top if self.signed else self.floor

    def heatmap(self, label: str) -> dict[str, Any]:
        """Return the keywords that put a heatmap on this scale."""
        return {
            "zmin": self.bottom,
            "zmax": self.top,
            "colorscale": theme.DIVERGING if self.signed else theme.SEQUENTIAL,
            "colorbar": theme.colorbar(label),
        }


def extent(axis: ArrayLike) -> Span:
    """Return the edges of the span that sorted sample points stand for."""
    points = np.asarray(axis, dtype=float)
    half = float(np.median(np.diff(points))) / 2 if len(points) > 1 else 0.5
    return float(points[0] - half), float(points[-1] + half)


def within(points: Floats, span: Span | None) -> slice:
    """Return the sorted points that lie in a span, or else the one nearest to it."""
    if span is None:
        return slice(None)
    start, stop = np.searchsorted(points, [span[0] - 1e-9, span[1] + 1e-9]).tolist()
    if start == stop:
        start = int(np.abs(points - np.mean(span)).argmin())
    return slice(start, max(stop, start + 1))


def mean_within(values: xr.DataArray, dim: str, span: Span | None) -> xr.DataArray:
    """Return the mean over a span of an axis; NaN where most of the values are."""
    part = values.isel({dim: within(values[dim].to_numpy(), span)})
    mean = part.mean(dim, skipna=False)
    if not mean.isnull().any():
        return mean
    known = part.notnull().sum(dim)
    return (part.sum(dim) / known.clip(min=1)).where(2 * known >= part.sizes[dim])


def to_pixels(values: xr.DataArray, **counts: int) -> xr.DataArray:
    """Return the array with each named axis cut into this many even pixels.

    A pixel is the mean of the points within it, or else the nearest point. It is NaN where most
    of those are.
    """
    for dim, count in counts.items():
        values = values.sortby(dim) if (np.diff(values[dim]) < 0).any() else values
        weights, centres = _pixel_weights(values[dim].to_numpy().astype(float), count)
        moved = values.transpose(dim, ...)
        data = moved.to_numpy().astype(np.float32, copy=False)
        known = np.isfinite(data)
        if known.all():
            reduced = np.tensordot(weights, data, 1)
        else:
            share = np.tensordot(weights, known.astype(np.float32), 1)
            total = np.tensordot(weights, np.where(known, data, 0), 1)
            reduced = total / np.where(share >= 0.5, share, np.nan)
        others = {name: moved[name] for name in moved.dims[1:] if name in moved.coords}
        pixels = xr.DataArray(reduced, {dim: centres} | others, moved.dims)
        values = pixels.transpose(*values.dims)
    return values


def _pixel_weights(points: Floats, count: int) -> tuple[Floats, Floats]:
    """Return weights [pixel, point], and the mean place of the points that each pixel shows."""
    edges = np.linspace(*extent(points), count + 1)
    member = np.clip(np.searchsorted(edges, points, "right") - 1, 0, count - 1)
    weights = (member == np.arange(count)[:, None]).astype(np.float32)
    empty = np.flatnonzero(~weights.any(axis=1))
    middles = (edges[empty] + edges[empty + 1]) / 2
    weights[empty, np.abs(points - middles[:, None]).argmin(axis=1)] = 1
    places = weights @ points / weights.sum(axis=1)
    return weights / weights.sum(axis=1, keepdims=True), places


def _links(array: xr.DataArray) -> Floats:
    if {"source", "target"} <= set(array.dims):
        array = array.transpose(..., "source", "target")
        between = array["source"].to_numpy()[:, None] != array["target"].to_numpy()
        matrices = array.to_numpy().reshape(-1, *between.shape)
        if matrices.size > _SAMPLE:
            count = max(_SAMPLE // between.size, 1)
            matrices = matrices[np.random.default_rng(0).integers(len(matrices), size=count)]
        values = matrices[:, between].ravel()
    else:
        values = array.to_numpy().ravel()
    return values[np.isfinite(values)].astype(float)


def _rounded_up(value: float) -> float:
    """Round up to two significant digits."""
    unit = 10.0 ** (np.floor(np.log10(value)) - 1)
    return float(f"{np.ceil(value / unit - 1e-6) * unit:.2g}")
