"""The wild bootstrap's hook: other responses through the gains of a fit, with no refit."""

import numpy as np

from tvconn_core.arrays import Floats
from tvconn_core.estimators.estimation import Estimation
from tvconn_core.estimators.fitting import pose
from tvconn_core.estimators.registry import ESTIMATORS
from tvconn_core.estimators.responses import Responses
from tvconn_core.model import Model
from tvconn_core.recording import Recording


def replays_extended(model: Model) -> bool:
    """Return whether `replay` works in the extended form: residuals e in, errors of B out.

    Rank-deficient channels have no extended form, so they are replayed in the strictly causal one.
    """
    return ESTIMATORS[model.settings["estimator"]].extended and model.rank == len(model.channels)


def replay(recording: Recording, model: Model, residuals: Floats, signs: Floats) -> Floats:
    """Return the estimation errors that residuals with random signs would cause.

    With its regressors and gains held, an estimate is linear in its response. So this is the fit
    behind `model`, its start and any backward pass included, fed `signs` · `residuals`.

    Parameters
    ----------
    recording, model
        A recording, and the model that `fit` returned for it.
    residuals
        [trial, model channel, sample] in the data's units; extended if `replays_extended(model)`.
    signs
        [draw, trial, sample].

    Returns
    -------
    errors
        float32 [time, lag 0..p, target, source, draw]. Lag 0 is zero in the strictly causal form.
    """
    estimation = Estimation.parse(dict(model.settings))
    signals, problem, _ = pose(recording, estimation)
    estimator = ESTIMATORS[estimation.estimator]
    if estimator.extended and signals.is_reduced:
        estimator = ESTIMATORS["akf"]
    samples, trials = np.nonzero(problem.usable.T)
    standardised = residuals[trials, :, samples] / signals.scales
    responses = Responses(
        standardised @ signals.span if signals.is_reduced else standardised,
        np.ascontiguousarray(signs[:, trials, samples].T),
    )
    errors: Floats = estimator.kernel.replay(problem, estimation, model.details, responses)
    if signals.is_reduced:
        return np.moveaxis(signals.restore_lags(np.moveaxis(errors, -1, 2)), 2, -1).copy()
    errors *= (signals.scales[:, None] / signals.scales)[..., None].astype(errors.dtype)
    return errors
