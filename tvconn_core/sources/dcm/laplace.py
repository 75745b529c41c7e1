"""Variational Laplace (Friston et al. 2007), for any model y = g(z) + white noise.

The parameters z are standardised, so their prior is N(0, I). The noise's log precision has the
prior N(0, `noise_variance`).
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from tvconn_core.arrays import Floats

_TOLERANCE = 0.01  # nats


class Generative(Protocol):
    """A model of the data."""

    def predict(self, z: Floats) -> Floats:
        """Return g(z) [datum]."""

    def jacobian(self, z: Floats) -> Floats:
        """Return g's derivatives [datum, parameter]."""


@dataclass(frozen=True)
class Posterior:
    """A Gaussian posterior, with the free energy that approximates the log evidence."""

    mean: Floats
    covariance: Floats
    log_precision: float
    free_energy: float
    converged: bool


def invert(
    model: Generative,
    data: Floats,
    start: Floats,
    *,
    noise_variance: float = 1.0,
    iterations: int = 256,
) -> Posterior:
    """Climb to the posterior's mode by damped Gauss-Newton steps, updating the noise in between.

    A `noise_variance` of 0 fixes the noise's precision at 1.
    """
    z, damping, converged = start, 1e-2, False
    residual = data - model.predict(z)
    for remaining in range(iterations, -1, -1):
        jacobian = model.jacobian(z)
        gram = jacobian.T @ jacobian
        spectrum = np.maximum(np.linalg.eigvalsh(gram), 0)
        log_precision = _log_precision(residual, spectrum, noise_variance)
        precision = np.exp(log_precision)
        curvature = precision * gram + np.eye(len(z))
        if converged or not remaining:
            break
        gradient = precision * (jacobian.T @ residual) - z
        energy = _energy(residual, z, precision)
        # Once even a tiny step cannot lower the energy, this is the mode.
        converged = True
        while damping < 1e8:
            step = _solve(curvature + damping * np.diag(np.diag(curvature)), gradient)
            trial = data - model.predict(z + step)
            gain = energy - _energy(trial, z + step, precision)
            if gain > 0:
                converged = gain < _TOLERANCE and (
                    damping > 1 or gradient @ _solve(curvature, gradient) < 100 * _TOLERANCE
                )
                z, residual, damping = z + step, trial, damping / 5
                break
            damping = max(4 * damping, 1e-7)
    free_energy = (
        len(data) * (log_precision - np.log(2 * np.pi)) / 2
        - _energy(residual, z, precision)
        - np.log1p(precision * spectrum).sum() / 2
        - _noise_complexity(log_precision, noise_variance, len(data))
    )
    covariance = _solve(curvature, np.eye(len(z)))
    return Posterior(z, covariance, log_precision, float(free_energy), converged)


def _energy(residual: Floats, z: Floats, precision: float) -> float:
    """Minus the log of the joint density, but for terms that do not depend on z."""
    return float(precision * (residual @ residual) + z @ z) / 2


def _solve(symmetric: Floats, right: Floats) -> Floats:
    return cho_solve(cho_factor(symmetric, check_finite=False), right, check_finite=False)


def _log_precision(residual: Floats, spectrum: Floats, variance: float) -> float:
    """Maximise the free energy in the log precision, by Newton steps of bounded length."""
    if variance == 0:
        return 0.0
    count, squares = len(residual), float(residual @ residual)
    value = float(np.log(count / (squares + 1e-12 * count)))
    for _ in range(64):
        scaled = np.exp(value) * spectrum
        expected = np.exp(value) * squares + (scaled / (1 + scaled)).sum()
        step = ((count - expected) / 2 - value / variance) / (expected / 2 + 1 / variance)
        value += float(np.clip(step, -1, 1))
        if abs(step) < 1e-6:
            break
    return value


def _noise_complexity(log_precision: float, variance: float, count: int) -> float:
    if variance == 0:
        return 0.0
    return (log_precision**2 / variance + np.log1p(variance * count / 2)) / 2
