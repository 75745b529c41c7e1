"""How far an estimate is from a simulation's truth."""

import numpy as np

from tvconn_core.arrays import Ints
from tvconn_core.errors import InputError
from tvconn_core.model import Model

_TIMES = 300
_FREQUENCIES = 32


def link_error(model: Model, truth: Model, measure: str = "lpdc", *, skip: float = 0.1) -> float:
    """Return a measure's root-mean-square error over links, frequencies and times.

    The diagonal is left out, and so is the first `skip` share of the time, in which filters start.
    Every model is judged at the same times, by its nearest estimate, so that a long window gains
    nothing by saying little about the ends.
    """
    if model.channels != truth.channels:
        raise InputError(
            "The estimate and the truth have different channels, or a different order of them. "
            "Fit all channels of the simulation as they are."
        )
    first, last = truth.times[0], truth.times[-1]
    times = np.unique(np.linspace(first + skip * (last - first), last, _TIMES))
    freqs = (np.arange(_FREQUENCIES) + 0.5) * truth.sfreq / (2 * _FREQUENCIES)
    found, true = (each.at(times).connectivity(measure, freqs).values for each in (model, truth))
    links = ~np.eye(len(truth.channels), dtype=bool)
    return float(np.sqrt(np.mean((found - true)[..., links] ** 2)))


def match_states(path: Ints, truth: Ints) -> tuple[float, Ints]:
    """Return the share of right samples under the best naming, and each true state's match.

    The numbers of fitted states are arbitrary, so they are paired one to one with the true ones.
    """
    from scipy.optimize import linear_sum_assignment

    size = max(path.max(), truth.max()) + 1
    agreement = np.zeros((size, size))
    np.add.at(agreement, (truth, path), 1)
    true, found = linear_sum_assignment(agreement, maximize=True)
    return float(agreement[true, found].sum() / path.size), found
