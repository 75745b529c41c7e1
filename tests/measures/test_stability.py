"""The quick look at stability, against eigenvalues."""

import numpy as np
import pytest

from tvconn_core.measures.stability import glance, spectral_radius


@pytest.mark.parametrize("radius", [0.2, 0.95, 0.999, 0.999999, 1.000001, 1.001, 1.5, 40])
def test_a_glance_finds_a_pole_outside_the_unit_circle(radius):
    lags = np.random.default_rng(0).normal(size=(12, 4, 5, 5))
    shrink = (radius / spectral_radius(lags))[:, None] ** np.arange(1, 5)
    assert glance(lags * shrink[..., None, None]).tolist() == [radius > 1] * 12
