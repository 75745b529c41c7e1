"""The regularised fit to the first stretch, from which the recursive estimators start."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from tvconn_core.arrays import Floats
from tvconn_core.estimators.problem import Rows

_FEWEST_ROWS = 64
_RIDGES = np.logspace(-9, 2, 45)  # Times the number of rows.
TINY_VARIANCE = 1e-12  # Keeps the noise of an exactly predictable signal above zero.


class Start(NamedTuple):
    """A ridge regression on the first ticks. A filter holds it for them and goes on from there."""

    ticks: int
    rows: int
    gram: Floats  # [column, column] of whole rows, without the ridge.
    ridge: float
    inverse: Floats  # [input, input]: the inverse of the inputs' Gram matrix plus the ridge.
    coefficients: Floats  # [signal, input]
    noise_cov: Floats  # [signal, signal]

    def weight(self, rows: Rows, forgetting: float) -> float:
        """Return how many rows the start counts for: never more than the memory holds."""
        return min(self.rows, len(rows.offsets) / rows.ticks / (1 - forgetting))


def start_of(rows: Rows, signals: int, inputs: int) -> Start:
    """Fit two rows a column, or at most a quarter of the data, with the most likely ridge."""
    wanted = min(max(2 * (inputs + signals), _FEWEST_ROWS), len(rows.offsets) // 4)
    ticks = max(1, int(np.searchsorted(rows.bounds, wanted)))
    count = int(rows.bounds[ticks])
    matrix = rows.matrix(slice(count), inputs + signals)
    gram = matrix.T @ matrix
    values, vectors = linalg.eigh(gram[:inputs, :inputs], driver="evd", check_finite=False)
    values = values.clip(0)
    cross = gram[inputs:, :inputs] @ vectors
    ridge = _likeliest_ridge(values, cross, gram.diagonal()[inputs:], count)
    shrunk = cross / (values + ridge)
    noise_cov = (gram[inputs:, inputs:] - shrunk @ cross.T) / count
    # One imagined row of independent noise keeps this positive definite, however few the rows.
    noise_cov += np.eye(signals) * (max(noise_cov.trace(), 0) / signals / count + TINY_VARIANCE)
    root = vectors / np.sqrt(values + ridge)
    return Start(ticks, count, gram, ridge, root @ root.T, shrunk @ vectors.T, noise_cov)


def _likeliest_ridge(values: Floats, cross: Floats, energies: Floats, rows: int) -> float:
    """Maximise the marginal likelihood, with each signal's noise variance profiled out."""
    ridges = _RIDGES[:, None] * rows
    unexplained = (energies - (1 / (values + ridges)) @ cross.T**2).clip(rows * TINY_VARIANCE)
    deviance = rows * np.log(unexplained).mean(axis=1) + np.log1p(values / ridges).sum(axis=1)
    return float(ridges[deviance.argmin(), 0])
