"""The causal order of non-Gaussian signals, by pairwise likelihood ratios (DirectLiNGAM)."""

import numpy as np

from tvconn_core.arrays import Floats
from tvconn_core.progress import Progress, silent


def causal_order(signals: Floats, progress: Progress = silent) -> tuple[list[int], Floats]:
    """Order signals [channel, sample], earliest cause first.

    Also returns each one's own part, standardised, in that order: what the earlier ones leave.
    """
    remaining = list(range(len(signals)))
    rest = _standardised(signals).astype(np.float32)
    order, own = [], []
    while remaining:
        first = _most_exogenous(rest)
        order.append(remaining.pop(first))
        own.append(rest[first])
        rest = _without(np.delete(rest, first, axis=0), own[-1])
        progress(1 - (len(remaining) / len(signals)) ** 3)
    return order, np.array(own, dtype=float)


def _most_exogenous(signals: Floats) -> int:
    # The true direction x → y has the lower H(x) + H(y given x).
    cost = np.array([_entropy(x) + _entropy(_without(signals, x)) for x in signals])
    against = np.maximum(cost - cost.T, 0)
    return int((against**2).sum(axis=1).argmin())


def _without(signals: Floats, cause: Floats) -> Floats:
    return _standardised(signals - np.outer(signals @ cause / len(cause), cause))


def _standardised(signals: Floats) -> Floats:
    signals = signals - signals.mean(axis=1, keepdims=True)
    spread = signals.std(axis=1, keepdims=True)
    return signals / np.where(spread > 0, spread, 1)


def _entropy(signals: Floats) -> Floats:
    """The maximum-entropy approximation for unit variance, less the Gaussian's own entropy."""
    size = np.abs(signals)
    log_cosh = (size + np.log(1 + np.exp(-2 * size))).mean(axis=-1, dtype=float) - np.log(2)
    skew = (signals * np.exp(-0.5 * signals**2)).mean(axis=-1, dtype=float)
    return -79.047 * (log_cosh - 0.37457) ** 2 - 7.4129 * skew**2
