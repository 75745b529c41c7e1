"""Small models with known answers."""

import numpy as np

from tvconn_core.model import Model

SFREQ = 100.0
FREQS = np.array([0.0, 3.0, 10.0, 24.5, 50.0])


def steady(lags, cov=None, **extras):
    """A model of one time, with channels a, b, c, ..."""
    lags = np.asarray(lags, dtype=float)
    count = lags.shape[-1]
    cov = np.eye(count) if cov is None else cov
    return Model([0.0], lags[None], [cov], SFREQ, list("abcdefgh"[:count]), **extras)


def random_model(seed=0, times=3, order=3, count=4, **extras):
    """A stable model with correlated residuals of unequal sizes."""
    rng = np.random.default_rng(seed)
    lags = rng.uniform(-0.9, 0.9, size=(times, order, count, count)) / (order * count)
    mixing = rng.normal(size=(times, count, 2 * count)) * rng.uniform(0.5, 3, size=(count, 1))
    names = [f"c{number}" for number in range(count)]
    return Model(np.arange(times) / 2, lags, mixing @ mixing.mT, SFREQ, names, **extras)


def matrices(model, measure, freqs=FREQS, **options):
    """A measure as [time, freq, target, source], the layout of the equations."""
    return model.connectivity(measure, freqs, **options).values.swapaxes(2, 3)
