"""Running a frozen model forward: to see whether it dies away, and what signals it makes."""

import numpy as np

from tvconn_core.arrays import Floats
from tvconn_core.linalg import kernel
from tvconn_core.measures import stability

# Eigenvalues cost (k·p)³ at each time. Past this size, iterating the recursion is far cheaper.
_LARGEST_EXACT = 24
_STRIDE = 32
_MOST_STRIDES = 128


def spectral_radius(lags: Floats) -> Floats:
    """Return the largest root's modulus at each time of lags [time, lag, target, source].

    The model is stable below 1. Large models get an estimate that is refined while it is near 1.
    """
    _, order, count, _ = lags.shape
    if order * count <= _LARGEST_EXACT:
        return stability.spectral_radius(lags)
    start = np.random.default_rng(0).standard_normal((order, count))
    return np.array([_growth(_oldest_first(matrices), start) for matrices in lags])


def run_model(lags: Floats, noise: Floats) -> Floats:
    """Drive lags [lag, target, source] with noise [sample, channel]; return [sample, channel]."""
    series = np.array(noise, dtype=float, order="C")
    _advance(_oldest_first(lags), series)
    return series


def _oldest_first(lags: Floats) -> Floats:
    """Lay lags out as [target, lag · source], to match consecutive rows of a series."""
    return np.array(lags[::-1].swapaxes(0, 1).reshape(lags.shape[1], -1), dtype=float, order="C")


def _growth(weights: Floats, start: Floats) -> float:
    """Power iteration: the growth a sample, over the later half of an undriven run."""
    order, count = start.shape
    series = np.zeros((order + _STRIDE, count))
    series[:order] = start
    logs: list[float] = []
    while True:
        _advance(weights, series)
        size = float(np.linalg.norm(series[-order:]))
        if size == 0 or not np.isfinite(size):
            return 0.0 if size == 0 else np.inf
        logs.append(np.log(size))
        series[:order] = series[-order:] / size
        series[order:] = 0
        later = logs[len(logs) // 2 :]
        # A change by e⁴ outweighs the ripple that complex roots put on the norm.
        if len(logs) >= _MOST_STRIDES or (len(logs) >= 8 and abs(sum(later)) > 4):
            return float(np.exp(sum(later) / (len(later) * _STRIDE)))


@kernel
def _advance(weights: Floats, series: Floats) -> None:
    count, width = weights.shape
    order = width // count
    flat = series.ravel()
    for sample in range(order, len(series)):
        past = flat[(sample - order) * count : sample * count]
        for target in range(count):
            total = 0.0
            for index in range(width):
                total += weights[target, index] * past[index]
            series[sample, target] += total
