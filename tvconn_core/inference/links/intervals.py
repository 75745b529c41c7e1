"""Bootstrap intervals over trials."""

from statistics import NormalDist

import numpy as np

from tvconn_core.arrays import Floats
from tvconn_core.inference.links.settings import Significance
from tvconn_core.inference.refits import each_draw, generator, refit, with_trials
from tvconn_core.measures import MEASURES
from tvconn_core.model import Model
from tvconn_core.progress import Progress
from tvconn_core.recording import Recording

_STREAM = 1  # Apart from the surrogates' random numbers.


def bootstrap_interval(
    recording: Recording,
    model: Model,
    value: Floats,
    freqs: Floats,
    settings: Significance,
    progress: Progress,
) -> tuple[Floats, Floats]:
    """Return the lower and upper bounds of value [time, freq, source, target].

    They are the normal interval from the spread of fits to trials drawn with replacement, which
    needs only running sums. It shows how the estimate varies, not how it is biased: a magnitude is
    never negative, so the interval of an absent link need not reach zero.
    """
    trials = np.flatnonzero(~recording.gaps.all(axis=1))

    def deviation(draw: int) -> Floats:
        chosen = generator(settings.seed, draw, _STREAM).choice(trials, len(trials))
        again = refit(with_trials(recording, chosen), model).at(model.times)
        again = again.leaving_out(model.left_out) if model.left_out else again
        return (again.connectivity(settings.measure, freqs).values - value).astype(np.float32)

    draws = max(settings.surrogates, 2)
    total, squares = np.zeros((2, *value.shape), np.float32)
    for change in each_draw(deviation, draws, progress):
        total += change
        squares += change**2
    variance = np.maximum(squares - total**2 / draws, 0) / (draws - 1)
    # Resampling n trials understates the variance by (n - 1) / n.
    spread = np.sqrt(variance * len(trials) / (len(trials) - 1))
    margin = NormalDist().inv_cdf((1 + (settings.confidence or 0)) / 2) * spread
    low, high = MEASURES[settings.measure].range
    return np.clip(value - margin, low, high), np.clip(value + margin, low, high)
