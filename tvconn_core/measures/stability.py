"""Whether a model describes a steady process."""

import numpy as np

from tvconn_core.arrays import Floats
from tvconn_core.measures.granger import companion

# A look at stability may cost about this many (states)³, which is some tens of milliseconds.
_GLANCE = 2e7


def spectral_radius(lags: Floats) -> Floats:
    """Return the largest pole's magnitude [time] for lags [time, lag, target, source]."""
    return np.array([np.abs(np.linalg.eigvals(companion(one))).max() for one in lags])


def glance(lags: Floats) -> Floats:
    """Return the spectral radius at as many evenly spread times as can be had quickly."""
    states = lags.shape[1] * lags.shape[2]
    count = int(np.clip(_GLANCE / states**3, 1, min(len(lags), 200)))
    return spectral_radius(lags[((np.arange(count) + 0.5) * len(lags) / count).astype(int)])
