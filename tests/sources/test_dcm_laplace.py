"""Variational Laplace, against the exact answers of a linear Gaussian model."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from tvconn_core.sources.dcm.laplace import invert


def linear(seed, count, noise):
    rng = np.random.default_rng(seed)
    design = rng.standard_normal((count, 5)) @ (np.eye(5) + 0.6)
    data = design @ rng.standard_normal(5) + noise * rng.standard_normal(count)
    return design, data, SimpleNamespace(predict=lambda z: design @ z, jacobian=lambda z: design)


def log_evidence(design, data, precision):
    covariance = design @ design.T + np.eye(len(data)) / precision
    return stats.multivariate_normal(cov=covariance).logpdf(data)


@pytest.mark.parametrize("seed", range(4))
def test_known_noise_gives_the_exact_posterior_and_evidence(seed):
    design, data, model = linear(seed, 30, noise=1)
    posterior = invert(model, data, np.zeros(5), noise_variance=0)
    covariance = np.linalg.inv(design.T @ design + np.eye(5))
    assert posterior.converged
    np.testing.assert_allclose(posterior.covariance, covariance, atol=1e-12)
    np.testing.assert_allclose(posterior.mean, covariance @ design.T @ data, atol=1e-4)
    assert posterior.free_energy == pytest.approx(log_evidence(design, data, 1), abs=1e-6)


def test_unknown_noise_gives_the_evidence_found_by_quadrature():
    design, data, model = linear(0, 200, noise=2)
    posterior = invert(model, data, np.zeros(5))
    grid = np.linspace(-2.4, -0.4, 81)
    joint = [log_evidence(design, data, np.exp(v)) + stats.norm.logpdf(v) for v in grid]
    assert posterior.log_precision == pytest.approx(grid[np.argmax(joint)], abs=0.02)
    assert posterior.free_energy == pytest.approx(logsumexp(joint) + np.log(0.025), abs=0.05)


def test_running_out_of_steps_is_reported():
    _, data, model = linear(0, 30, noise=1)
    assert not invert(model, data, np.full(5, 50.0), iterations=1).converged
