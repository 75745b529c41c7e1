"""Whatever can be fitted can be checked and tested, with finite numbers."""

import numpy as np
import pytest

import tvconn_core as tv
from tvconn_core.figures.checks import check_figure
from tvconn_core.inference.checks import Verdict


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def changed(data, where, value):
    data[where] = value
    return data


CASES = {
    "short epochs": noise(60, 3, 6),
    "one short trial": noise(2, 40),
    "mostly gaps": changed(noise(3, 2000), np.s_[:, 100:1800], np.nan),
    "scattered gaps": changed(noise(3, 2000), np.s_[:, ::9], np.nan),
    "a huge spike": changed(noise(3, 1000), np.s_[1, 500], 1e7),
    "a channel that dies": changed(noise(3, 1000), np.s_[1, 300:], 0),
    "pure tones": np.sin(np.arange(1000) * np.array([[0.3], [0.7]])),
    "drift": noise(3, 1000).cumsum(axis=1).cumsum(axis=1),
    "average reference": noise(4, 1000) - noise(4, 1000).mean(axis=0),
    "far-apart units": noise(3, 1000) * np.array([[1e-13], [1e-6], [1e3]]),
}


@pytest.mark.parametrize("estimator", ["cakf", "window", "linkwise"])
@pytest.mark.parametrize("case", CASES)
def test_the_check_and_the_test_stay_finite(case, estimator):
    rec = tv.Recording(CASES[case], 100.0)
    memory = {"cakf": {"forgetting": 0.99}, "window": {"window": min(len(rec.times), 200) / 100}}
    settings = {"order": 2, "step": 20, **memory.get(estimator, {})}
    checked = tv.check_model(rec, tv.fit(rec, estimator, **settings))
    points = Verdict.of(checked).points
    assert len(points) == 8
    assert not any("nan" in point.finding for point in points)
    if estimator == "window":
        assert check_figure("stability", checked).data
    for measure in ("gpdc", "lpdc"):
        test = {"measure": measure, "freqs": [10], "surrogates": 19, "level": 0.05}
        result = tv.significance(rec, estimator, **test, **settings)
        assert ((result.p > 0) & (result.p <= 1)).all()
        if case in ("short epochs", "mostly gaps", "scattered gaps", "far-apart units"):
            assert result.significant.mean() < 0.3
