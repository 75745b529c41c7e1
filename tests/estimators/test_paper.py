"""The result of Hettiarachchi et al. (2013), on their simulation."""

import numpy as np
import pytest

import tvconn_core as tv
from tvconn_core.simulation import link_error

TRUE_LINKS = {("y1", "y2"), ("y2", "y1"), ("y3", "y2")}


@pytest.fixture(scope="module")
def simulations():
    return [tv.simulate("zero-lag", seed=seed) for seed in range(6)]


def links_shown(simulation, estimator, measure):
    """The links whose time average, at some frequency, stands clear of the estimation noise."""
    model = tv.fit(simulation.recording, estimator, order=2, forgetting=0.999)
    values = model.connectivity(measure, range(1, 128, 2))[~model.warmup]
    peaks = values.mean("time").max("freq").to_series()
    return {link for link, peak in peaks.items() if link[0] != link[1] and peak > 0.15}


def test_cakf_is_accurate_and_beats_the_short_window(simulations):
    def errors(estimator, **settings):
        models = (tv.fit(each.recording, estimator, order=2, **settings) for each in simulations)
        return np.array([*map(link_error, models, (each.truth for each in simulations))])

    cakf, window = errors("cakf", forgetting=0.999), errors("window", window=1.0)
    assert cakf.max() <= 0.07
    assert (cakf / window).max() <= 0.85


@pytest.mark.parametrize(
    ("estimator", "measure", "expected"),
    [
        ("cakf", "lpdc", TRUE_LINKS),
        ("cakf", "epdc", TRUE_LINKS | {("y1", "y3")}),
        ("akf", "pdc", TRUE_LINKS | {("y1", "y3"), ("y2", "y3")}),
    ],
)
def test_each_measure_shows_the_links_that_the_paper_says(
    simulations, estimator, measure, expected
):
    for simulation in simulations:
        assert links_shown(simulation, estimator, measure) == expected
