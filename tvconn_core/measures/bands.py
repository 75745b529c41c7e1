"""Frequency bands, and averaging over them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType

import numpy as np

from tvconn_core.arrays import Floats
from tvconn_core.errors import InputError, as_input_error, one_of

Band = tuple[float, float]
Bands = Mapping[str, Sequence[float]] | Iterable[str] | str | None

STANDARD_BANDS: Mapping[str, Band] = MappingProxyType(
    {
        "delta": (1.0, 4.0),
        "theta": (4.0, 8.0),
        "alpha": (8.0, 13.0),
        "beta": (13.0, 30.0),
        "gamma": (30.0, 45.0),
    }
)


def bands_for(sfreq: float) -> dict[str, Band]:
    """Return the standard bands that a rate holds, or one band over all it does hold."""
    nyquist = sfreq / 2
    held = {
        name: (low, min(high, nyquist))
        for name, (low, high) in STANDARD_BANDS.items()
        if low < nyquist
    }
    return held or {"all": (0.0, nyquist)}


def checked_bands(bands: Bands, sfreq: float) -> dict[str, Band]:
    """Return name → (low, high) in Hz, from such a mapping or from names of standard bands."""
    standard = bands_for(sfreq)
    if bands is None:
        return standard
    if not isinstance(bands, Mapping):
        names = [bands] if isinstance(bands, str) or not isinstance(bands, Iterable) else bands
        bands = {name: standard[one_of("band", name, standard)] for name in names}
    if not bands:
        raise InputError("No band was given. Give at least one, as in {'beta': (13, 30)}.")
    return {str(name): _checked_edges(name, edges, sfreq) for name, edges in bands.items()}


def band_freqs(low: float, high: float) -> Floats:
    """Return the frequencies that a band averages: both edges, and steps of about 1 Hz between."""
    count = 1 if low == high else min(max(math.ceil(high - low) + 1, 3), 129)
    return np.linspace(low, high, count)


def band_weights(bands: Mapping[str, Band]) -> tuple[Floats, Floats]:
    """Return the frequencies [freq] that the bands need, and the means' weights [band, freq]."""
    grids = [band_freqs(*edges) for edges in bands.values()]
    freqs = np.unique(np.concatenate(grids))
    return freqs, np.array([np.isin(freqs, grid) / len(grid) for grid in grids])


def _checked_edges(name: str, edges: Sequence[float], sfreq: float) -> Band:
    message = (
        f"The band {name!r} cannot be {edges!r:.60}. Give its low and high edge in Hz, in that "
        f"order, between 0 and {sfreq / 2:g} Hz (half the sampling rate)."
    )
    with as_input_error(message, TypeError, ValueError):
        low, high = (float(edge) for edge in np.atleast_1d(edges))
    if not 0 <= low <= high <= sfreq / 2 * (1 + 1e-9):
        raise InputError(message)
    return low, high


def parse_bands(text: str | None, sfreq: float) -> dict[str, tuple[float, float]] | None:
    """Read "alpha,beta,mu=8-12"."""
    if text is None:
        return None
    bands: dict[str, tuple[float, float]] = {}
    for entry in filter(None, map(str.strip, text.split(","))):
        name, own, edges = entry.partition("=")
        if not own:
            bands |= checked_bands([name], sfreq)
            continue
        with as_input_error(f"The band {entry!r} should look like mu=8-12.", ValueError):
            low, high = map(float, edges.split("-"))
        bands[name.strip()] = (low, high)
    return bands


def bands_text(bands: Mapping[str, Band] | None) -> str:
    """Write bands as `parse_bands` reads them."""
    return ", ".join(f"{name}={low:g}-{high:g}" for name, (low, high) in (bands or {}).items())
