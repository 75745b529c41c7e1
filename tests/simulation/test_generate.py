import numpy as np
import pytest
from scipy import signal

from tvconn_core.errors import InputError
from tvconn_core.simulation import Link, generate, link_matrices
from tvconn_core.simulation.generator import autoregress


def test_autoregress_is_a_recursive_filter():
    drive = np.random.default_rng(0).standard_normal((2, 1, 50))
    found = autoregress(np.reshape([0.5, -0.3], (1, 2, 1, 1)), drive, np.zeros(50, int))
    np.testing.assert_allclose(found, signal.lfilter([1], [1, -0.5, 0.3], drive))


def test_each_trial_can_follow_its_own_path():
    rng = np.random.default_rng(0)
    lags, drive = 0.2 * rng.standard_normal((2, 2, 3, 3)), rng.standard_normal((2, 3, 50))
    paths = rng.integers(2, size=(2, 50))
    alone = [autoregress(lags, drive[[trial]], paths[trial])[0] for trial in range(2)]
    np.testing.assert_allclose(autoregress(lags, drive, paths), alone)


def test_a_zero_lag_link_may_switch_and_point_backwards():
    link = Link(source=1, target=0, lag=0, weight=2.0, course="on")
    first, second = generate(*link_matrices([link], 2, frames=2), samples=8000).recording.data[0]
    slopes = [np.polyfit(second[half], first[half], 1)[0] for half in np.split(np.arange(8000), 2)]
    assert slopes == pytest.approx([0, 2], abs=0.06)


@pytest.mark.parametrize(
    ("course", "values"),
    [
        ("constant", [2, 2, 2]),
        ("on", [0, 2, 2]),
        ("off", [2, 0, 0]),
        ("ramp", [0.8, 1, 1.2]),
        ("bump", [2 * np.exp(-0.5), 2, 2 * np.exp(-0.5)]),
    ],
)
def test_courses(course, values):
    link = Link(source=0, target=1, weight=2, course=course)
    assert link.strength(np.array([0.4, 0.5, 0.6])) == pytest.approx(values)


@pytest.mark.parametrize(
    ("lags", "zero_lag", "words"),
    [
        (1.05 * np.eye(2), None, "unstable"),
        (50 * np.eye(2), None, "unstable"),
        (np.zeros((2, 2)), [[0, 0.1], [0.1, 0]], "form a loop"),
        (np.zeros((2, 3)), None, "lag, target, source"),
        (np.full((2, 2), np.nan), None, "finite"),
        (np.zeros((4, 1, 2, 2)), np.zeros((3, 2, 2)), "same number of frames"),
    ],
)
def test_bad_networks_are_explained(lags, zero_lag, words):
    with pytest.raises(InputError, match=words):
        generate(lags, zero_lag, samples=100)


def test_bad_links_are_explained():
    with pytest.raises(InputError, match="cannot drive itself"):
        Link.parse({"source": 0, "target": 0, "lag": 0, "weight": 1})
    with pytest.raises(InputError, match="numbered from 0 to 1"):
        link_matrices([Link(source=0, target=2, weight=1)], channels=2)
