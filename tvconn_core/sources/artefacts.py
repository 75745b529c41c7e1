"""Rules of thumb that point out likely eye and muscle components. They are hints, not verdicts."""

import numpy as np

from tvconn_core.arrays import Floats
from tvconn_core.sources.head import Head


def likely_artefact(
    scalp_map: Floats, freqs: Floats, power: Floats, eog_correlation: float, head: Head
) -> str:
    """Return "eye", "muscle" or "" for a map at the head's electrodes and its power spectrum."""

    def mean_power(low: float, high: float) -> float:
        inside = (freqs >= low) & (freqs < high)
        return float(power[inside].mean()) if inside.any() else np.nan

    energy = (scalp_map - np.median(scalp_map)) ** 2
    share = energy / max(energy.sum(), 1e-300)
    _, forward, upward = ((head.electrodes - head.centre) / head.radius).T
    # Blinks and eye movements are slow, and largest on the forehead or in an EOG channel.
    on_forehead = share[(forward > 0.5) & (upward < 0.55)].sum() > 0.6
    if mean_power(0.5, 5) > 3 * mean_power(7, 14) and (on_forehead or eog_correlation > 0.6):
        return "eye"
    # Muscle lies outside the skull, so its map is sharp; and its power does not fall as EEG's does.
    sharp = np.sort(share)[-max(2, len(share) // 16) :].sum() > 0.6
    return "muscle" if sharp and mean_power(20, 45) > 0.6 * mean_power(7, 14) else ""
