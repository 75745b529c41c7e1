"""Data for the speed benchmarks."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import lfilter

import tvconn_core as tv
from tvconn_core.estimators import ESTIMATORS

SFREQ = 256.0
Shape = tuple[int, int, int]  # Trials, channels, samples.


def noise(shape: Shape) -> tv.Recording:
    """Return independent, coloured channels. Only `linkwise` takes longer on other data."""
    data = lfilter([1], [1, -0.5], np.random.default_rng(0).standard_normal(shape))
    data.flags.writeable = False
    return tv.Recording(data, SFREQ)


def fitting(recording: tv.Recording, estimator: str, **settings: Any) -> Callable[[], tv.Model]:
    """Return the whole call that a user makes, ready to be timed."""
    return partial(tv.fit, recording, estimator, **settings)


def fixed_memory(estimator: str) -> dict[str, float]:
    """Return the setting that spares an estimator its search for a memory, if it has one."""
    memories = {"forgetting": 0.9999, "window": 10.0}
    return {name: memories[name] for name in ESTIMATORS[estimator].settings if name in memories}


def describe(shape: Shape, estimator: str, settings: dict[str, Any]) -> str:
    """Name a case for a table."""
    trials, channels, samples = shape
    chosen = "".join(f", {name} {value}" for name, value in settings.items())
    return f"`{estimator}`, {trials} × {channels} × {samples:,}{chosen}"


def verdict(met: bool) -> str:
    """Say whether a target is met."""
    return "met" if met else "missed"
