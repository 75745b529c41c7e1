"""The time and memory that a fit will take, and the refusal of one that cannot be done."""

import math
from typing import NamedTuple

import psutil

from tvconn_core.errors import InputError
from tvconn_core.estimators.estimation import Estimation
from tvconn_core.estimators.limits import Shape, check_amount, highest_order

_MOST_TIMES, _FEWEST_TIMES = 1000, 50
_MODEL_BYTES = 48e6
_TYPICAL_ORDER = 6  # What BIC chooses for scalp EEG under the default preparation.


class Cost(NamedTuple):
    """What a fit is expected to take."""

    seconds: float
    bytes: int


def default_step(shape: Shape, order: int) -> int:
    """Return the step that keeps a model small: at most 1,000 times, and about 48 MB."""
    _, channels, samples = shape
    affordable = _MODEL_BYTES / (8 * channels**2 * (order + 1))
    return math.ceil(samples / min(max(affordable, _FEWEST_TIMES), _MOST_TIMES))


def cost(shape: Shape, sfreq: float, estimation: Estimation) -> Cost:
    """Estimate a fit of data with this shape: (trials, channels, samples)."""
    trials, channels, samples = shape
    order = _likely_order(shape, sfreq, estimation)
    step = default_step(shape, order) if estimation.step == "auto" else estimation.step
    filters = channels if estimation.estimator == "cakf" else 1
    flops = 4 * trials * samples * (channels * order) ** 2 * (filters + 6)
    model = samples // step * channels**2 * (order + 1)
    return Cost(0.05 + flops / 3e10, 8 * (2 * trials * channels * samples + 3 * model))


def check(shape: Shape, sfreq: float, estimation: Estimation) -> None:
    """Raise an `InputError` if data of this shape cannot be fitted with these settings."""
    check_amount(shape, sfreq, 1 if estimation.order == "auto" else estimation.order, estimation)
    if cost(shape, sfreq, estimation).bytes > psutil.virtual_memory().available:
        raise InputError("This fit does not fit in memory. Raise the step or lower the order.")


def _likely_order(shape: Shape, sfreq: float, estimation: Estimation) -> int:
    if estimation.order != "auto":
        return estimation.order
    return min(_TYPICAL_ORDER, highest_order(shape, sfreq, estimation))
