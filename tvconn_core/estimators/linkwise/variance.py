"""The course in time of one target's noise variance."""

import numpy as np
from scipy.special import digamma, polygamma

from tvconn_core.arrays import Floats
from tvconn_core.estimators.linkwise.courses import best_course
from tvconn_core.estimators.linkwise.design import Design

# Twice the log Bayes factor above which the variance counts as changing.
_EVIDENCE = 10.0
# Against standardised data: a channel that the others determine is left with this much.
LEAST_VARIANCE = 1e-10


class VarianceFinder:
    """Chooses between a constant, a smooth and a stepping log variance, block by block."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._used = design.block_counts > 0
        # The mean and the precision of the logarithm of a mean of squared Gaussians.
        half = design.block_counts[self._used] / 2
        self._bias = digamma(half) - np.log(half)
        self._precision = 1 / polygamma(1, half)

    def find(self, residual: Floats, fitted: int) -> Floats:
        """Return the variance [block] behind `residual`, to which `fitted` numbers were fitted."""
        design, used = self._design, self._used
        energy = design.by_block(design.valid * residual**2)
        energy += LEAST_VARIANCE * design.block_counts
        logs = np.log(energy[used] / design.block_counts[used]) - self._bias
        info, score = np.zeros(len(used)), np.zeros(len(used))
        info[used] = self._precision / self._dispersion(logs)
        score[used] = info[used] * logs
        shape = np.ones(len(used))
        course, evidence = best_course(info, score, block=1)
        if evidence > _EVIDENCE:
            level = course.at(course.fit(info, score[:, None]), np.arange(len(used)))[:, 0]
            shape = np.exp(level.clip(logs.min(), logs.max()))
        return shape * np.sum(energy / shape) / max(design.count - fitted, 1)

    def _dispersion(self, logs: Floats) -> float:
        """Return how much more neighbouring blocks differ than if the noise were Gaussian."""
        expected = 1 / self._precision[1:] + 1 / self._precision[:-1]
        return max(1.0, np.sum(np.diff(logs) ** 2 / expected) / max(len(expected), 1))
