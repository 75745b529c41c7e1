"""Two benchmark networks from the literature."""

import numpy as np

from tvconn_core.simulation.generator import (
    Samples,
    Sensors,
    Simulation,
    Trials,
    frames_for,
    generate,
)


class ZeroLagOptions(Sensors):
    """Options of the `zero-lag` simulation; the defaults are the paper's."""

    samples: Samples = 10_000
    trials: Trials = 1


class FiveNodeOptions(Sensors):
    """Options of the `five-node` simulation."""

    samples: Samples = 10_000
    trials: Trials = 1


def zero_lag(options: ZeroLagOptions, rng: np.random.Generator) -> Simulation:
    """Hettiarachchi et al. 2013, equations 11 to 13."""
    frames = frames_for(options.samples, channels=3, order=2)
    share = np.arange(1, frames + 1) / frames
    lags = np.zeros((frames, 2, 3, 3))
    lags[:, 0] = [[0.5, 0.0, 0.0], [0.2, 0.7, 0.0], [0.0, 0.0, 0.8]]
    lags[:, 1] = np.diag([-0.7, -0.5, 0.0])
    lags[:, 0, 0, 1] = np.minimum(share, 1 - share)
    lags[:, 0, 1, 2] = np.where(share <= 0.7, 0.4, 0.0)
    instant = np.zeros((3, 3))
    instant[2, 0] = 0.5
    return generate(
        lags,
        instant,
        samples=options.samples,
        trials=options.trials,
        channels=["y1", "y2", "y3"],
        sensors=options,
        seed=rng,
    )


def five_node(options: FiveNodeOptions, rng: np.random.Generator) -> Simulation:
    """Example 3 of Baccalá and Sameshima 2001."""
    root = np.sqrt(2)
    lags = np.zeros((3, 5, 5))
    lags[0, 0, 0], lags[1, 0, 0] = 0.95 * root, -0.9025
    lags[1, 1, 0] = 0.5
    lags[2, 2, 0] = -0.4
    lags[1, 3, 0] = -0.5
    lags[0, 3:, 3:] = 0.25 * root * np.array([[1, 1], [-1, 1]])
    return generate(lags, samples=options.samples, trials=options.trials, sensors=options, seed=rng)
