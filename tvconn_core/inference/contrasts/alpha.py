"""Bands set from a person's own alpha rhythm."""

import numpy as np

from tvconn_core.channels import electrode_key
from tvconn_core.errors import InputError
from tvconn_core.inference.residuals import centred
from tvconn_core.inference.spectra import decibels, segment_length, welch
from tvconn_core.measures.bands import Band
from tvconn_core.recording import Recording

# Edges in Hz, counted from the alpha peak.
_OFFSETS = {"theta": (-6, -2), "alpha": (-2, 2), "beta": (2, 14), "gamma": (14, 30)}
_SEARCH = (7.0, 14.0)
_LEAST_PEAK_DB = 1.5


def individual_bands(alpha: float, sfreq: float) -> dict[str, Band]:
    """Return theta to gamma around this alpha frequency, as far as the rate holds them."""
    return {
        name: (round(alpha + low, 1), min(round(alpha + high, 1), sfreq / 2))
        for name, (low, high) in _OFFSETS.items()
        if alpha + low < sfreq / 2
    }


def alpha_frequency(recording: Recording) -> float:
    """Return the spectrum's peak above its 1/f trend, on posterior channels if there are any."""
    posterior = [name for name in recording.channels if electrode_key(name).startswith(("o", "p"))]
    recording = recording.pick(posterior) if posterior else recording
    length = segment_length(~recording.gaps, round(2 * recording.sfreq))
    power, segments = welch(centred(recording), ~recording.gaps, length)
    freqs = np.fft.rfftfreq(length, 1 / recording.sfreq)
    inside = (freqs >= _SEARCH[0]) & (freqs <= _SEARCH[1])
    flanks = (freqs >= 2) & (freqs <= 30) & ~inside
    if inside.sum() >= 3 and flanks.sum() >= 3 and not inside[-1]:
        levels, octaves = decibels(power).mean(axis=0), np.log2(np.maximum(freqs, freqs[1]))
        excess = levels - np.polyval(np.polyfit(octaves[flanks], levels[flanks], 1), octaves)
        peak = np.flatnonzero(inside)[excess[inside].argmax()]
        before, top, after = excess[peak - 1 : peak + 2]
        chance = 3 * 4.34 / np.sqrt(max(segments, 1))
        if top > max(before, after, _LEAST_PEAK_DB, chance):
            vertex = (before - after) / (2 * (before - 2 * top + after))
            return round(float(freqs[peak] + vertex * freqs[1]), 1)
    raise InputError(
        f"These data show no alpha peak between {_SEARCH[0]:g} and {_SEARCH[1]:g} Hz. Give the "
        "person's alpha frequency yourself, include posterior channels, or use standard bands."
    )
