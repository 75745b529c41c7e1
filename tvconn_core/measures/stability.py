"""Whether a model describes a steady process."""

import numpy as np

from tvconn_core.arrays import Bools, Floats
from tvconn_core.measures.granger import companion

# A look at stability may cost about this many (states)³, which is some tens of milliseconds.
_GLANCE = 2e7
_STEPS = 1000
_SQUARINGS = 16
_LARGEST_NORM = 1e4  # past which rounding could spoil a power


def spectral_radius(lags: Floats) -> Floats:
    """Return the largest pole's magnitude [time] for lags [time, lag, target, source]."""
    return np.array([np.abs(np.linalg.eigvals(companion(one))).max() for one in lags])


def glance(lags: Floats) -> Bools:
    """Say whether the model is unstable, at as many evenly spread times as can be had quickly."""
    states = lags.shape[1] * lags.shape[2]
    count = int(np.clip(_GLANCE / states**3, 1, min(len(lags), 200)))
    sample = lags[((np.arange(count) + 0.5) * len(lags) / count).astype(int)]
    if states**3 <= _GLANCE:
        return np.array([_has_outer_pole(one) for one in sample])
    return np.array([_grows(one) for one in sample])


def _has_outer_pole(lags: Floats) -> bool:
    """A power Aⁿ of norm below 1 proves a radius below 1, far sooner than eigenvalues do."""
    power = companion(lags)
    for _ in range(_SQUARINGS):
        size = np.linalg.norm(power)
        if size < 1:
            return False
        if size > _LARGEST_NORM:
            break
        power = power @ power
    return bool(spectral_radius(lags[None])[0] >= 1)


def _grows(lags: Floats) -> bool:
    """Run a model too large for eigenvalues without noise. This sees a radius above about 1.005."""
    order, count, _ = lags.shape
    weights = np.hstack(list(lags))
    past = np.random.default_rng(0).normal(size=order * count)
    growth = np.zeros(_STEPS)
    for step in range(_STEPS):
        past = np.concatenate([weights @ past, past[:-count]])
        if (size := np.linalg.norm(past)) == 0:
            return False
        past, growth[step] = past / size, np.log(size)
    return bool(growth[_STEPS // 2 :].sum() > np.log(10))
