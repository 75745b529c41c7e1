"""Settings that cannot work are refused before any work, and the expected memory is right."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import tvconn_core as tv
from tests.estimators.helpers import SFREQ, chain, fit
from tvconn_core import memory
from tvconn_core.estimators import ESTIMATORS, Estimation, check, cost
from tvconn_core.parallel import limit_cores


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"estimator": "kakf"}, "Did you mean '.?akf'"),
        ({"order": 0}, "order cannot be 0"),
        ({"order": 2.5}, "whole number from 1"),
        ({"order": 100, "estimator": "akf"}, "too short to fit"),
        ({"forgetting": 1}, "below 1"),
        ({"forgetting": float("nan")}, "forgetting cannot be nan"),
        ({"step": -1}, "step cannot be -1"),
        ({"alpha": 0.9}, "Unknown setting 'alpha'"),
        ({"estimator": "window", "window": 256}, "longer than the data.*in seconds"),
        ({"estimator": "window", "window": 1e308}, "longer than the data"),
        ({"estimator": "window", "window": 1e-9, "ridge": 1}, "holds 0 samples"),
        ({"estimator": "window", "window": 0.2, "order": 6}, "24 coefficients.*holds 20 samples"),
        ({"estimator": "rls", "forgetting": 0.5, "order": 3}, "remembers only about 3 samples"),
    ],
)
def test_bad_settings_name_the_cause(settings, message):
    with pytest.raises(tv.InputError, match=message):
        tv.fit(tv.Recording(chain(samples=400), SFREQ), **settings)


def test_an_array_is_not_a_recording():
    with pytest.raises(tv.InputError, match="needs a Recording, not a ndarray"):
        tv.fit(chain(), "cakf")


def test_a_setting_that_does_not_apply_is_pointed_out():
    with pytest.warns(tv.DataWarning, match="does not use: window"):
        assert "window" not in fit(chain(), "akf", window=1.0).settings


def test_trials_count_towards_a_window():
    estimation = Estimation(estimator="window", order=12, window=1.0)
    check((10, 64, 800), 160.0, estimation)
    with pytest.raises(tv.InputError, match=r"768 coefficients a channel.*160 samples"):
        check((1, 64, 8000), 160.0, estimation)


@pytest.mark.parametrize(
    ("shape", "settings", "remedy"),
    [
        ((1, 64, 10**6), {"order": 8, "step": 1}, "Raise the step"),
        ((1, 64, 10**8), {"order": 2}, "shorter span"),
        ((1, 256, 50_000), {"order": 30}, "lower order, or use 'akf'"),
    ],
)
def test_work_beyond_the_memory_is_refused_with_what_to_reduce(
    shape, settings, remedy, monkeypatch
):
    monkeypatch.setattr(memory, "free_bytes", lambda: 8 * 10**9)
    with pytest.raises(tv.InputError, match=f"8.0 GB is free.*{remedy}"):
        check(shape, 256.0, Estimation(**settings))
    check((1, 19, 3600 * 256), 256.0, Estimation(order=8))


@pytest.mark.parametrize("name", ESTIMATORS)
def test_expected_memory_is_within_a_factor_of_two(name):
    recording = tv.Recording(np.random.default_rng(0).standard_normal((10, 16, 600)), SFREQ)
    estimation = Estimation(estimator=name, order=4, window=1.0)
    with limit_cores(1):
        tv.fit(recording, estimation)
        tracemalloc.start()
        tv.fit(recording, estimation)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert 0.5 < cost(recording.data.shape, SFREQ, estimation).bytes / peak < 2


def test_expected_time_follows_the_work():
    def seconds(samples=50_000, **settings):
        with limit_cores(1):
            return cost((1, 19, samples), 256.0, Estimation(order=8, **settings)).seconds

    plain = seconds(forgetting=0.999)
    assert 8 < seconds(500_000, forgetting=0.999) / plain < 10.5
    assert 1.7 < seconds(forgetting=0.999, smooth=True) / plain < 2.1
    assert seconds() > plain > 5 * seconds(estimator="akf", forgetting=0.999)


def test_a_check_does_not_load_the_compiler():
    code = (
        "import sys; from tvconn_core.estimators import Estimation, check;"
        "check((1, 19, 10**5), 256.0, Estimation()); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
