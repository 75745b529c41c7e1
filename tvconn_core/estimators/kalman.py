"""The Kalman filter of a random-walk regression, shared by `cakf`, `akf` and `glkf`.

At each tick, with forgetting factor α and N inputs (Hettiarachchi et al. 2013, equations 7 to 10):

    P ← P + (1 - α) · trace(P) / N · I
    r ← running mean of the squared prediction errors, this tick's included
    for each row x, y:   g = P x,   s = xᵀg + r,   X ← X + (y - X x) gᵀ / s,   P ← P - g gᵀ / s
"""

import numpy as np

from tvconn_core.arrays import Floats, Ints
from tvconn_core.estimators.problem import Rows
from tvconn_core.estimators.start import TINY_VARIANCE
from tvconn_core.linalg import copy_into, gather, gemm, kernel, symm, syrk

# The mean of P's diagonal that drives the state noise is capped here. No standardised coefficient
# is less certain than this, and a direction that the data never excite would grow without end.
LARGEST_UNCERTAINTY = 100.0
_SYMMETRIC_FROM = 200  # Below this size, BLAS's general products beat its symmetric ones.


class Kalman:
    """Responses that share their inputs, and so one covariance P.

    The inputs are the first columns of a row, and the responses the next.
    """

    def __init__(
        self,
        rows: Rows,
        tick: int,
        forgetting: float,
        coefficients: Floats,
        inverse_gram: Floats,
        variance: float,
        weight: float,
    ) -> None:
        self.rows, self.tick, self.forgetting = rows, tick, forgetting
        self.coefficients = coefficients.copy()  # [response, input]
        self.covariance = np.ascontiguousarray(variance * inverse_gram)
        self.noise = np.array([variance, weight], float)

    def advance(
        self, stop: int, marks: Ints, states: Floats, *, keep_gains: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """Run to tick `stop`, and write the coefficients at `marks` into `states`.

        Returns r at the marks, the prediction errors [row, response], and the gains g / s
        [row, input] if asked for.
        """
        responses, inputs = self.coefficients.shape
        offsets, bounds = self.rows.between(self.tick, stop)
        count = len(offsets)
        variances, errors = np.empty(len(marks)), np.empty((count, responses))
        gains = np.empty((count if keep_gains else 0, inputs))
        _filter(
            self.rows.values, offsets, bounds, marks - self.tick, self.forgetting,
            _block_rows(inputs), self.coefficients, self.covariance, self.noise,
            states, variances, errors, gains,
        )  # fmt: skip
        self.tick = stop
        return variances, errors, gains


def _block_rows(inputs: int) -> int:
    return 8 if inputs < 64 else 16 if inputs < 400 else 32 if inputs < 700 else 64


@kernel
def _filter(
    values: Floats,
    offsets: Ints,
    bounds: Ints,
    marks: Ints,
    forgetting: float,
    block: int,
    coefficients: Floats,
    covariance: Floats,
    noise: Floats,
    states: Floats,
    variances: Floats,
    errors: Floats,
    gains: Floats,
) -> None:
    """The recursion, exactly, but with P and X brought up to date only once a block of rows.

    Within a block, P is P₀ + drift · I - Σ u uᵀ, where u = g / √s. So P₀ x comes from one matrix
    product for all its rows, and the rest from short sums.
    """
    responses, inputs = coefficients.shape
    ticks = len(bounds) - 1
    most, trace = block, 0.0
    for tick in range(ticks):
        most = max(most, bounds[tick + 1] - bounds[tick])
    for a in range(inputs):
        trace += covariance[a, a]
    x, e, u = np.empty((most, inputs)), np.empty((most, responses)), np.empty((block, inputs))
    variance, weight = noise[0], noise[1]
    tick = mark = row = 0
    while mark < len(marks) and marks[mark] == 0:
        copy_into(states[mark], coefficients)
        variances[mark], mark = variance, mark + 1
    while row < bounds[ticks]:
        # A block is whole ticks, or a part of one tick that has more rows than a block.
        end = tick + 1
        while end < ticks and bounds[end + 1] - row <= block and row == bounds[tick]:
            end += 1
        left = bounds[end] - row
        parts = (left + block - 1) // block
        count = (left + parts - 1) // parts
        ahead = left if row == bounds[tick] else count
        gather(values, offsets[row : row + ahead], x, e)
        gemm(-1.0, x[:ahead], False, coefficients, True, 1.0, e[:ahead])
        if inputs < _SYMMETRIC_FROM:
            gemm(1.0, x[:count], False, covariance, False, 0.0, u[:count])
        else:
            symm(x[:count], covariance, u[:count])
        drift, applied = 0.0, 0
        for j in range(count):
            if row + j == bounds[tick]:
                trials, energy = bounds[tick + 1] - bounds[tick], 0.0
                for i in range(j, j + trials):
                    for a in range(responses):
                        errors[row + i, a] = e[i, a]
                        energy += e[i, a] ** 2
                weight = forgetting * weight + trials
                variance += (energy / responses - trials * variance) / weight
                variance = max(variance, TINY_VARIANCE)
                added = (1 - forgetting) * min(trace / inputs, LARGEST_UNCERTAINTY)
                drift, trace = drift + added, trace + added * inputs
            spread = length = 0.0
            for a in range(inputs):
                u[j, a] += drift * x[j, a]
                spread += u[j, a] * x[j, a]
                length += u[j, a] ** 2
            scale = 1 / np.sqrt(max(spread, 0.0) + variance)
            trace = max(trace - length * scale**2, 0.0)
            for a in range(inputs):
                u[j, a] *= scale
            for a in range(responses):
                e[j, a] *= scale
            for i in range(j + 1, count):
                overlap = 0.0
                for a in range(inputs):
                    overlap += u[j, a] * x[i, a]
                for a in range(inputs):
                    u[i, a] -= overlap * u[j, a]
                for a in range(responses):
                    e[i, a] -= overlap * e[j, a]
            if len(gains):
                for a in range(inputs):
                    gains[row + j, a] = u[j, a] * scale
            if row + j + 1 == bounds[tick + 1]:
                tick += 1
                while mark < len(marks) and marks[mark] == tick:
                    gemm(
                        1.0, e[applied : j + 1], True, u[applied : j + 1], False, 1.0, coefficients
                    )
                    copy_into(states[mark], coefficients)
                    variances[mark], applied, mark = variance, j + 1, mark + 1
        gemm(1.0, e[applied:count], True, u[applied:count], False, 1.0, coefficients)
        if inputs < _SYMMETRIC_FROM:
            gemm(-1.0, u[:count], True, u[:count], False, 1.0, covariance)
        else:
            syrk(-1.0, u[:count], 1.0, covariance)
        for a in range(inputs):
            covariance[a, a] += drift
        row += count
    noise[0], noise[1] = variance, weight
