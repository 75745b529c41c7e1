"""Granger causality against SciPy's Riccati solver and long regressions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from tests.measures.models import random_model
from tvconn_core.measures.granger import (
    StateSpace,
    as_state_space,
    granger,
    granger_in_frequency,
    granger_in_time,
)

OMEGA = np.linspace(0, np.pi, 7)
GROUPS = [[3, 0], [1], [4, 2]]


def moving_average_system(seed, count=6, states=5):
    rng = np.random.default_rng(seed)
    transition = 0.7 * linalg.qr(rng.normal(size=(states, states)))[0]
    mixing = rng.normal(size=(count, 2 * count))
    observation, gain = rng.normal(size=(count, states)), 0.04 * rng.normal(size=(states, count))
    return StateSpace(transition, observation, gain, mixing @ mixing.T)


def geweke(system, target, source):
    """The textbook route: the reduced model's inverse transfer function times the full one's."""
    a, c, k, cov = system
    kept = [i for i in range(len(cov)) if i not in source]
    others = [i for i in range(len(cov)) if i not in target]
    rows = [kept.index(i) for i in target]
    noise, shared = cov[np.ix_(kept, kept)], k @ cov[:, kept]
    state = k @ cov @ k.T
    p = linalg.solve_discrete_are(a.T, c[kept].T, (state + state.T) / 2, noise, s=shared)
    reduced = c[kept] @ p @ c[kept].T + noise
    gain = (a @ p @ c[kept].T + shared) @ linalg.inv(reduced)
    own, total = cov[np.ix_(target, target)], reduced[np.ix_(rows, rows)]
    cross = cov[np.ix_(others, target)]
    partial = cov[np.ix_(others, others)] - cross @ linalg.solve(own, cross.T)
    spectral = []
    for omega in OMEGA:
        shift = np.exp(1j * omega) * np.eye(len(a))
        full = np.eye(len(cov)) + c @ linalg.solve(shift - a, k)
        inverse = np.eye(len(kept)) - c[kept] @ linalg.solve(shift - a + gain @ c[kept], gain)
        part = (inverse @ full[kept])[np.ix_(rows, others)]
        rest = total - part @ partial @ part.conj().T
        spectral.append(np.log(linalg.det(total) / linalg.det(rest).real))
    return np.log(linalg.det(total) / linalg.det(own)), spectral


@pytest.mark.parametrize("groups", [None, GROUPS])
@pytest.mark.parametrize("seed", range(2))
def test_state_space_against_scipy(seed, groups):
    system = moving_average_system(seed)
    timed, spectral = granger_in_time(system, groups), granger_in_frequency(system, OMEGA, groups)
    members = groups or [[i] for i in range(6)]
    for target, source in zip(*np.nonzero(1 - np.eye(len(members))), strict=True):
        in_time, in_frequency = geweke(system, members[target], members[source])
        assert timed[target, source] == pytest.approx(in_time, abs=1e-10)
        assert_allclose(spectral[:, target, source], in_frequency, atol=1e-10)


@pytest.mark.parametrize("order", [1, 3, 30])
def test_fast_route_of_a_var_equals_the_general_one(order):
    model = random_model(order=order, count=3, times=2)
    general = granger_in_frequency(as_state_space(model.lags, model.noise_cov), OMEGA)
    assert general.max() > 1e-3
    assert_allclose(granger(model.lags, model.noise_cov, OMEGA), general, atol=1e-10)


def test_sharp_rhythms_keep_their_accuracy():
    poles = 0.995 * np.exp(1j * np.array([0.2, 0.5, 0.9, 1.4]))
    lags = np.zeros((8, 2, 2))
    lags[:, 0, 0] = -np.poly([*poles, *poles.conj()]).real[1:]
    lags[0, 1, 0] = 0.01
    omega = np.linspace(0, np.pi, 200)
    own = 1 - np.exp(-1j * np.outer(omega, np.arange(1, 9))) @ lags[:, 0, 0]
    values = granger(lags[None], np.eye(2)[None], omega)[0, :, 1, 0]
    assert_allclose(values, np.log1p(np.abs(0.01 / own) ** 2), atol=1e-6)


def test_time_domain_is_the_loss_of_a_regression_without_the_source():
    model = random_model(times=1, count=3, order=2)
    a, _, k, cov = system = as_state_space(model.lags[0], model.noise_cov[0])
    state = linalg.solve_discrete_lyapunov(a, k @ cov @ k.T)
    auto = [(np.linalg.matrix_power(a, lag) @ state)[:2, :2] for lag in range(41)]
    past = np.block(
        [[auto[j - i] if j >= i else auto[i - j].T for j in range(40)] for i in range(40)]
    )
    cross = np.hstack(auto[1:])
    residual = auto[0] - cross @ linalg.solve(past, cross.T)
    assert_allclose(granger_in_time(system)[:2, 2], np.log(np.diag(residual) / np.diag(cov)[:2]))


def test_spectral_form_averages_to_the_time_domain():
    system = as_state_space(random_model().lags[0], np.diag([1.0, 2, 3, 4]))
    omega = (np.arange(128) + 0.5) * np.pi / 128
    assert_allclose(granger_in_frequency(system, omega).mean(axis=0), granger_in_time(system))
