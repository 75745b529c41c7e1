"""What a model leaves unexplained in the data that it was fitted to."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tvconn_core.arrays import Bools, Floats, Ints
from tvconn_core.estimators.problem import usable_samples
from tvconn_core.model import Model
from tvconn_core.recording import Recording


def centred(recording: Recording) -> Floats:
    """Return [trial, channel, sample] without each channel's mean, and zero in the gaps."""
    known = ~recording.gaps[:, None, :] & np.isfinite(recording.data)
    data = np.where(known, recording.data, 0.0)
    mean = data.sum(axis=(0, 2)) / np.maximum(known.sum(axis=(0, 2)), 1)
    return np.subtract(data, mean[:, None], out=data, where=known)


def predictable(recording: Recording, order: int) -> Bools:
    """Return [trial, sample]: true where a sample and the `order` before it are all usable."""
    return usable_samples(~recording.gaps, order)


def nearest(kept: Floats, times: Floats) -> Ints:
    """Return the index of the kept time that is nearest to each of `times`."""
    return np.searchsorted((kept[1:] + kept[:-1]) / 2, times)


def spans(kept: Floats, times: Floats) -> list[tuple[int, slice]]:
    """Pair the index of each kept time with the samples that are nearest to it."""
    index, starts = np.unique(nearest(kept, times), return_index=True)
    stops = [*starts[1:], len(times)]
    return [(int(i), slice(a, b)) for i, a, b in zip(index, starts, stops, strict=True)]


def regressors(data: Floats, order: int) -> Floats:
    """Return a view [trial, sample, lag 0..order, channel] of data [trial, channel, sample]."""
    padded = np.pad(data.transpose(0, 2, 1), ((0, 0), (order, 0), (0, 0)))
    return sliding_window_view(padded, order + 1, axis=1)[..., ::-1].swapaxes(2, 3)


def predict(past: Floats, lags: Floats, pieces: list[tuple[int, slice]]) -> Floats:
    """Apply lags [time, lag, target, source] to past [trial, sample, lag, channel].

    Returns [trial, channel, sample].
    """
    trials, samples, order, count = past.shape
    result = np.empty((trials, count, samples))
    for time, span in pieces:
        weights = lags[time].swapaxes(1, 2).reshape(order * count, count)
        rows = past[:, span].reshape(-1, order * count) @ weights
        result[:, :, span] = rows.reshape(trials, -1, count).swapaxes(1, 2)
    return result


def residuals(recording: Recording, model: Model) -> Floats:
    """Return the strictly causal residuals [trial, channel, sample]; zero where there are none.

    `recording` holds the model's channels, in its order. Each sample takes the nearest kept model.
    """
    order = model.lags.shape[1]
    data = centred(recording)
    data -= predict(
        regressors(data, order)[:, :, 1:], model.lags, spans(model.times, recording.times)
    )
    data *= predictable(recording, order)[:, None, :]
    return data


def lagged_products(data: Floats, most: int) -> Floats:
    """Return Σ_n y(n) y(n - m)ᵀ as [m = 0..most, channel, channel], summed over trials."""
    trials, count, samples = data.shape
    # Zeros between the trials let one product serve them all.
    joined = np.zeros((count, trials, samples + most))
    joined[:, :, :samples] = data.swapaxes(0, 1)
    series = joined.reshape(count, -1)
    length = series.shape[1]
    return np.stack([series[:, m:] @ series[:, : length - m].T for m in range(most + 1)])
