"""The compiled integrator, against SciPy's on the equations written out plainly."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit

from tvconn_core.sources.dcm.dynamics import Masses, integrate
from tvconn_core.sources.dcm.hypotheses import Network
from tvconn_core.sources.dcm.parameters import Parameters

NETWORK = Network(
    inputs=["a"],
    forward=[("a", "b")],
    backward=[("b", "a")],
    lateral=[("b", "c"), ("c", "b")],
    modulated=[("a", "b"), ("c", "c")],
)
TIMES = np.linspace(0, 0.25, 38)


def by_method_of_steps(m):
    """Solve the delay equations 2 ms at a time, reading the past from the earlier pieces."""
    pieces = []

    def firing(t):
        """[pyramidal, stellate, interneurons] × source"""
        if t <= 0 or not pieces:
            return np.zeros((3, 3))
        v = pieces[min(int(t / 0.002), len(pieces) - 1)](t).reshape(8, 3)
        slope, threshold = m.sigmoid
        cells = np.array([v[1] - v[3], v[0], v[2]])
        return expit(slope * (cells - threshold)) - expit(-slope * threshold)

    def slopes(t, state):
        v, dv = state.reshape(2, 4, 3)
        pyramidal, stellate, inter = firing(t - 0.002)
        far = np.zeros((3, 3))
        for i, j in np.argwhere(m.forward + m.backward + m.lateral):
            far[i, j] = firing(t - m.delay[i, j])[0, j]
        up, down = ((m.forward + m.lateral) * far).sum(1), ((m.backward + m.lateral) * far).sum(1)
        u = 32 * np.exp(-((t - m.bump[0]) ** 2) / (2 * m.bump[1] ** 2))
        inputs = np.array(
            [
                up + m.gamma[0] * pyramidal + m.drive * u,
                down + m.gamma[1] * stellate,
                down + m.gamma[2] * pyramidal,
                m.gamma[3] * inter,
            ]
        )
        gain, tau = np.array([m.gain] * 3 + [[32] * 3]), m.tau.T[[0, 0, 0, 1]]
        return np.ravel([dv, gain / tau * inputs - 2 * dv / tau - v / tau**2])

    state = np.zeros(24)
    for start in 0.002 * np.arange(126):
        solved = solve_ivp(
            slopes, (start, start + 0.002), state, rtol=1e-7, atol=1e-10, dense_output=True
        )
        pieces.append(solved.sol)
        state = solved.y[:, -1]
    v = np.array([pieces[int(t / 0.002)](t).reshape(8, 3) for t in TIMES])
    return (v[:, 1] - v[:, 3]).T


@pytest.mark.parametrize("seed", [0, 1])
def test_the_integrator_converges_to_scipys_solution(seed):
    parameters = Parameters(NETWORK, "abc", 1, onset=0.06)
    masses = parameters.masses(np.random.default_rng(seed).standard_normal((1, parameters.size)))
    expected = by_method_of_steps(Masses(*(part[0] for part in masses)))

    def error(step):
        miss = abs(integrate(masses, TIMES, step)[0] - expected).max(axis=1)
        return (miss / abs(expected).max(axis=1)).max()

    assert error(0.001) < 0.01
    assert error(0.0001) < 1e-4


def test_the_prior_mean_holds_the_published_values():
    parameters = Parameters(NETWORK, "abc", 1, onset=0.06)
    m = Masses(*(part[0] for part in parameters.masses(np.zeros((1, parameters.size)))))
    assert (m.forward[1, 0], m.backward[0, 1], m.lateral[2, 1], m.forward[0, 1]) == (32, 16, 4, 0)
    np.testing.assert_allclose(m.gamma, [128, 102.4, 32, 32])
    assert m.tau[0].tolist() == [0.008, 0.016]
    assert (m.delay[1, 0], m.gain[0], m.drive.tolist()) == (0.016, 4, [1, 0, 0])


def test_a_condition_scales_only_the_chosen_connections():
    parameters = Parameters(NETWORK, "abc", 2, onset=0.06)
    z = np.zeros((1, parameters.size))
    z[0, parameters.slices["effect"]] = np.log([2, 1.5]) * np.sqrt(8)
    m = parameters.masses(z)
    np.testing.assert_allclose(m.forward[:, 1, 0], [32, 64])
    np.testing.assert_allclose(m.gain, [[4, 4, 4], [4, 4, 6]])
    np.testing.assert_array_equal(m.backward[0], m.backward[1])
