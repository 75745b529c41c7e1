"""Leaving out channels that are sums of the others, so that Σ can be inverted."""

from collections.abc import Sequence

import numpy as np

from tvconn_core.arrays import Floats, Ints
from tvconn_core.measures.covariance import NEGLIGIBLE, correlations, deviations

# A channel may go if its part in the dependence is at least this share of the largest part.
_AUTOMATIC_SHARE = 0.2
_CHOSEN_SHARE = 0.01
# Where nobody has looked at the data, allow for a covariance stored in single precision.
_ROUNDED = 5e-8


def rank_of(cov: Floats, stated: int | None) -> int:
    """Return the rank of a covariance [channel, channel], which is at most the `stated` one."""
    values = np.linalg.eigvalsh(correlations(cov))
    if stated is None:
        return int((values > _ROUNDED * values[-1]).sum())
    return min(int(stated), int((values > NEGLIGIBLE * values[-1]).sum()))


def least_outflow(lags: Floats, cov: Floats, rank: int, chosen: Sequence[int] = ()) -> list[int]:
    """Return the channels to leave out: those chosen, and then those that drive the others least.

    lags is [time, lag, target, source] and cov [channel, channel]. Only a channel that takes part
    in the dependence can cure it, so a chosen one that does not is missing from the answer.
    """
    count, scale = len(cov), deviations(cov)
    strength = ((lags * scale / scale[:, None]) ** 2).sum(axis=1).mean(axis=0)
    outflow = (strength * (1 - np.eye(count))).sum(axis=0)
    # Copies of one channel tie, up to rounding. The later one goes.
    ranking = np.lexsort((-np.arange(count), np.round(outflow / (outflow.max() or 1), 6)))
    null = np.linalg.eigh(correlations(cov)).eigenvectors[:, : count - rank]
    left_out: list[int] = []
    for _ in range(count - rank):
        parts = np.linalg.norm(null, axis=1)
        able = [i for i in chosen if parts[i] >= _CHOSEN_SHARE * parts.max()]
        able += [i for i in ranking if parts[i] >= _AUTOMATIC_SHARE * parts.max()]
        direction = null[able[0]] / parts[able[0]]
        null = null - np.outer(null @ direction, direction)
        left_out.append(int(able[0]))
    return sorted(left_out)


def expansion(cov: Floats, kept: Ints) -> Floats:
    """Return the matrix [channel, kept] that gives all channels from the kept ones."""
    scale, corr = deviations(cov), correlations(cov)
    weights = np.linalg.lstsq(corr[np.ix_(kept, kept)], corr[kept], rcond=None)[0].T
    weights[kept] = np.eye(len(kept))
    return weights * scale[:, None] / scale[kept]


def reduced(lags: Floats, cov: Floats, kept: Ints, expand: Floats) -> tuple[Floats, Floats]:
    """Return the same process in the kept channels alone, by substituting for the others."""
    return lags[:, :, kept] @ expand, cov[:, kept[:, None], kept]


def embedded(values: Floats, kept: Ints, count: int, diagonal: float = 0.0) -> Floats:
    """Put values [..., kept, kept] among `count` channels, of which the others have no links."""
    full = np.zeros((*values.shape[:-2], count, count))
    full[..., np.arange(count), np.arange(count)] = diagonal
    full[..., kept[:, None], kept] = values
    return full
