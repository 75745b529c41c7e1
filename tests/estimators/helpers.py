"""Small recordings, and their regressions written out with plain indexing."""

import numpy as np

import tvconn_core as tv
from tvconn_core.estimators import ESTIMATORS

SFREQ = 100.0


def chain(trials=1, channels=4, samples=600, seed=0):
    """Data [trial, channel, sample] in which each channel drives the next."""
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((trials, channels, samples + 50))
    data[:, -1] += 0.4 * data[:, 0]
    for n in range(2, samples + 50):
        data[:, :, n] += 0.5 * data[:, :, n - 1] - 0.3 * data[:, :, n - 2]
        data[:, 1:, n] += 0.4 * data[:, :-1, n - 1]
    return data[:, :, 50:]


def standard(data):
    """The data with the zero mean and unit variance that a fit gives them."""
    present = np.where(np.isnan(data).any(axis=1, keepdims=True), np.nan, data)
    centred = present - np.nanmean(present, axis=(0, 2), keepdims=True)
    return centred / np.nanstd(centred, axis=(0, 2), keepdims=True)


def ticks_of(data, order):
    """(sample, lags [trial, k·p, oldest first], present [trial, k]) of the trials with no gap."""
    ticks = []
    for n in range(order, data.shape[2]):
        rows = data[:, :, n - order : n + 1].swapaxes(1, 2).reshape(len(data), -1)
        rows = rows[~np.isnan(rows).any(axis=1)]
        if len(rows):
            ticks.append((n, rows[:, : -data.shape[1]], rows[:, -data.shape[1] :]))
    return ticks


def lags_of(coefficients):
    """[target, k·p with the oldest lag first] as [lag, target, source]."""
    return np.array(np.split(coefficients, coefficients.shape[1] // len(coefficients), 1)[::-1])


def fit(data, estimator, **settings):
    return tv.fit(tv.Recording(data, SFREQ), estimator, **settings)


def fixed(estimator, **settings):
    """Settings with nothing left to "auto", as far as the estimator reads them."""
    wanted = {"order": 2, "forgetting": 0.998, "window": 3.0, "step": 20} | settings
    return {name: wanted[name] for name in ESTIMATORS[estimator].settings if name in wanted}
