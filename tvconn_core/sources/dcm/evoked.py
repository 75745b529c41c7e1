"""The evoked responses to explain, reduced to a few scalp patterns with white noise."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from tvconn_core.arrays import Floats
from tvconn_core.errors import InputError
from tvconn_core.recording import Recording

FEWEST_TRIALS = 5
_FEWEST_SAMPLES = 12
_BIN_SECONDS = 0.004
# Added to the noise's unit variance, so that whitening does not blow up what a filter removed.
_NOISE_FLOOR = 0.01


@dataclass(frozen=True)
class Evoked:
    """Condition averages, and the whitening that their trials' scatter calls for.

    The noise is taken to be separable in space and time. Background EEG is far from white in
    either, and intervals that ignore this are too narrow.
    """

    times: Floats
    responses: Floats  # [condition, channel, time], each channel's mean over the span removed
    spatial: Floats  # [mode, channel]
    temporal: Floats  # [time, time - 1]; it also drops each channel's unknown offset
    weights: Floats  # [condition]: the root of its number of trials

    @classmethod
    def of(
        cls,
        conditions: Mapping[str, Recording],
        span: tuple[float, float],
        field: Floats,
        modes: int,
    ) -> "Evoked":
        """Average each condition. `field` [channel, column] spans what sources can make."""
        spans = [_trials(name, epochs, span) for name, epochs in conditions.items()]
        times, trials = spans[0][0], [values for _, values in spans]
        if any(len(other) != len(times) or not np.allclose(other, times) for other, _ in spans):
            raise InputError(
                "The conditions' samples fall at different times. Prepare them with the same "
                "sampling rate and epoch."
            )
        responses = np.stack([values.mean(axis=0) for values in trials])
        scatter = np.concatenate([values - values.mean(axis=0) for values in trials])
        if not scatter.std() > 1e-9 * responses.std() > 1e-15 * scatter.std():
            raise InputError(
                "The trials are all alike, or their average is zero. Give single trials, and do "
                "not subtract the evoked response."
            )
        spatial = _spatial_whitening(responses, scatter, field, modes)
        weights = np.sqrt([len(values) for values in trials])
        return cls(times, responses, spatial, _temporal_whitening(spatial @ scatter), weights)

    def whiten_time(self, courses: Floats) -> Floats:
        """Whiten courses [..., condition, row, time] in time, weighing each condition."""
        flat = courses.reshape(-1, len(self.times)) @ self.temporal
        return flat.reshape(*courses.shape[:-1], -1) * self.weights[:, None, None]


def _trials(name: str, epochs: Recording, span: tuple[float, float]) -> tuple[Floats, Floats]:
    """Return the span's times and whole trials, in bins of about 4 ms where sampled faster."""
    slack = 1.6 / epochs.sfreq  # epochs end a sample early, and their edges are rounded
    inside = np.flatnonzero((epochs.times >= span[0]) & (epochs.times <= span[1]))
    whole = ~epochs.gaps[:, inside].any(axis=1)
    if whole.sum() < FEWEST_TRIALS:
        raise InputError(
            f"The condition {name!r} has {whole.sum()} usable trials, and its noise cannot be "
            f"measured from fewer than {FEWEST_TRIALS}. Cut epochs around more events."
        )
    if span[0] < epochs.times[0] - slack or span[1] > epochs.times[-1] + slack:
        raise InputError(
            f"The span {span[0]:g} to {span[1]:g} s reaches outside the epochs, which run from "
            f"{epochs.times[0]:.3g} to {epochs.times[-1]:.3g} s. Shorten it, or cut longer epochs."
        )
    width = max(1, int(_BIN_SECONDS * epochs.sfreq))
    bins = inside[: len(inside) // width * width].reshape(-1, width)
    if len(bins) < _FEWEST_SAMPLES:
        raise InputError(
            f"The span holds {len(bins)} time points, and the fit needs {_FEWEST_SAMPLES}. "
            "Lengthen it, or keep a higher sampling rate."
        )
    values = epochs.data[:, :, bins].mean(axis=-1)[whole]
    values -= values.mean(axis=1, keepdims=True)
    return epochs.times[bins].mean(axis=1), values - values.mean(axis=2, keepdims=True)


def _spatial_whitening(responses: Floats, scatter: Floats, field: Floats, modes: int) -> Floats:
    """The responses' strongest patterns among those the sources can make, at unit noise."""
    reachable = linalg.orth(field, rcond=1e-3)
    strongest = np.linalg.svd(reachable.T @ np.hstack(list(responses)), full_matrices=False)[0]
    patterns = (reachable @ strongest[:, :modes]).T
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(np.hstack(list(patterns @ scatter)))))
    kept = variances > 1e-6 * variances[-1]
    return (axes[:, kept] / np.sqrt(variances[kept])).T @ patterns


def _temporal_whitening(scatter: Floats) -> Floats:
    count = scatter.shape[-1]
    power = (np.abs(np.fft.rfft(scatter, 2 * count)) ** 2).mean(axis=(0, 1))
    covariance = linalg.toeplitz(np.fft.irfft(power)[:count] / count)
    covariance += _NOISE_FLOOR * np.eye(count)
    no_offset = linalg.null_space(np.ones((1, count)))
    root = np.linalg.cholesky(no_offset.T @ covariance @ no_offset)
    return linalg.solve_triangular(root, no_offset.T, lower=True).T
