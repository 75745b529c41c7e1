"""The frequencies at which a measure is evaluated."""

from collections.abc import Iterable, Iterator, Set
from typing import Any

import numpy as np

from tvconn_core.arrays import Floats
from tvconn_core.errors import InputError, as_input_error

Frequencies = Iterable[float] | float | None


def default_freqs(sfreq: float) -> Floats:
    """Return every whole Hz up to half the rate, or 64 even steps at unusual rates."""
    nyquist = sfreq / 2
    if 16 <= nyquist <= 128:
        return np.arange(1.0, np.floor(nyquist) + 1)
    return np.linspace(0, nyquist, 65)[1:]


def checked_freqs(freqs: Frequencies, sfreq: float) -> Floats:
    """Return a user's frequencies as a vector of Hz that the sampling rate can resolve."""
    if freqs is None:
        return default_freqs(sfreq)
    message = f"freqs cannot be {freqs!r:.60}. Give one or more frequencies in Hz, as in [8, 10]."
    with as_input_error(message, TypeError, ValueError):
        if isinstance(freqs, range) and freqs:
            _check_span(min(freqs[0], freqs[-1]), max(freqs[0], freqs[-1]), sfreq)
        given: Any = freqs
        values = np.array(
            list(given) if isinstance(given, Iterator | Set) else given, float, ndmin=1
        )
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise InputError(message)
    _check_span(values.min(), values.max(), sfreq)
    return values


def angular(freqs: Floats, sfreq: float) -> Floats:
    """Convert Hz to radians a sample."""
    return 2 * np.pi * np.asarray(freqs, dtype=float) / sfreq


def _check_span(low: float, high: float, sfreq: float) -> None:
    nyquist = sfreq / 2
    if low < 0 or high > nyquist * (1 + 1e-9):
        raise InputError(
            f"A rate of {sfreq:g} Hz holds frequencies from 0 to {nyquist:g} Hz (the Nyquist "
            f"frequency), but {low if low < 0 else high:g} Hz was asked for. Stay in that range."
        )
