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
from tvconn_core.linalg import SMALL, gather, gemm, helper, symm, syrk
from tvconn_core.simd import WIDE, address, combine, dot

# The mean of P's diagonal that drives the state noise is capped here. No standardised coefficient
# is less certain than this, and a direction that the data never excite would grow without end.
LARGEST_UNCERTAINTY = 100.0
# Up to this size all of P is updated; beyond it, one triangle is the quicker way.
_WHOLE_UP_TO = SMALL if WIDE else 64**2
_NO_MARKS, _NO_STATES = np.empty(0, np.intp), np.empty((0, 0, 0))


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
        self.responses, self.inputs = coefficients.shape
        # [P, Xᵀ] side by side, so that one product applies both, and one updates both.
        self.state = np.empty((self.inputs, self.inputs + self.responses))
        np.concatenate([variance * inverse_gram, coefficients.T], axis=1, out=self.state)
        self.noise = np.array([variance, weight], float)  # r, and the weight of its rows.

    def track(self, stop: int, marks: Ints, states: Floats) -> tuple[Floats, Floats]:
        """Run to tick `stop`, and write X after each of `marks` ticks into `states`.

        Returns r [mark] and the prediction errors [row, response].
        """
        return self._advance(stop, marks, states, False)[:2]

    def errors(self, stop: int) -> Floats:
        """Run to tick `stop`, and return the prediction errors [row, response]."""
        return self._advance(stop, _NO_MARKS, _NO_STATES, False)[1]

    def gains(self, stop: int) -> Floats:
        """Run to tick `stop`, and return the gains g / s, [row, input]."""
        return self._advance(stop, _NO_MARKS, _NO_STATES, True)[2]

    def _advance(
        self, stop: int, marks: Ints, states: Floats, keep_gains: bool
    ) -> tuple[Floats, Floats, Floats]:
        offsets, bounds = self.rows.between(self.tick, stop)
        variances, errors = np.empty(len(marks)), np.empty((len(offsets), self.responses))
        gains = np.empty((len(offsets) if keep_gains else 0, self.inputs))
        block = _block_rows(self.inputs)
        most = max(block, np.diff(bounds).max(initial=0))
        x, y, work = (
            np.empty((most, n)) for n in (self.inputs, self.responses, self.state.shape[1])
        )
        _filter(
            self.rows.values, offsets, bounds, marks - self.tick, self.forgetting,
            block, x, y, work, self.state, self.noise, states, variances, errors, gains,
        )  # fmt: skip
        self.tick = stop
        return variances, errors, gains


def _block_rows(inputs: int) -> int:
    return 8 if inputs < 64 else 16 if inputs < 320 else 32 if inputs < 700 else 64


@helper
def _filter(
    values: Floats,
    offsets: Ints,
    bounds: Ints,
    marks: Ints,
    forgetting: float,
    block: int,
    x: Floats,
    y: Floats,
    work: Floats,
    state: Floats,
    noise: Floats,
    states: Floats,
    variances: Floats,
    errors: Floats,
    gains: Floats,
) -> None:
    """The recursion, exactly, but with P and X brought up to date only once a block of rows.

    Within a block, P is P₀ + drift · I - Σ u uᵀ, where u = g / √s. So P₀ x comes from one matrix
    product for all its rows, and the rest from short sums. A row of `work` is [g, X x - y].
    """
    inputs, width = state.shape
    responses, ticks = width - inputs, len(bounds) - 1
    trace = 0.0
    for a in range(inputs):
        trace += state[a, a]
    variance, weight = noise[0], noise[1]
    tick = mark = row = 0
    while mark < len(marks) and marks[mark] == 0:
        _write_state(state, work, 0, states[mark])
        variances[mark], mark = variance, mark + 1
    while row < bounds[ticks]:
        count, ahead = _next_block(bounds, tick, row, block)
        gather(values, offsets[row : row + ahead], x, y)
        _apply(state, x, y, count, ahead, work)
        drift = 0.0
        for j in range(count):
            g = address(work, j, 0)
            if row + j == bounds[tick]:
                trials, energy = bounds[tick + 1] - bounds[tick], 0.0
                for i in range(j, j + trials):
                    missed = address(work, i, inputs)
                    combine(-1.0, missed, 0.0, address(errors, row + i, 0), responses)
                    energy += dot(missed, missed, responses)
                weight = forgetting * weight + trials
                variance += (energy * (1 / responses) - trials * variance) * (1 / weight)
                variance = max(variance, TINY_VARIANCE)
                added = (1 - forgetting) * min(trace * (1 / inputs), LARGEST_UNCERTAINTY)
                drift, trace = drift + added, trace + added * inputs
            combine(drift, address(x, j, 0), 1.0, g, inputs)
            precision = 1 / (max(dot(g, address(x, j, 0), inputs), 0.0) + variance)
            trace = max(trace - dot(g, g, inputs) * precision, 0.0)
            for i in range(j + 1, count):
                overlap = dot(g, address(x, i, 0), inputs) * precision
                combine(-overlap, g, 1.0, address(work, i, 0), width)
            if len(gains):
                combine(precision, g, 0.0, address(gains, row + j, 0), inputs)
            combine(np.sqrt(precision), g, 0.0, g, width)
            if row + j + 1 == bounds[tick + 1]:
                tick += 1
                while mark < len(marks) and marks[mark] == tick:
                    _write_state(state, work, j + 1, states[mark])
                    variances[mark], mark = variance, mark + 1
        _update(state, work[:count], drift)
        row += count
    noise[0], noise[1] = variance, weight


@helper
def _next_block(bounds: Ints, tick: int, row: int, block: int) -> tuple[int, int]:
    """Return how many rows to take in, and how many to predict.

    A block is whole ticks, or a part of a tick with more rows than a block. Such a tick is
    predicted whole with its first part.
    """
    end = tick + 1
    while end < len(bounds) - 1 and bounds[end + 1] - row <= block and row == bounds[tick]:
        end += 1
    left = bounds[end] - row
    return min(left, block), left if row == bounds[tick] else min(left, block)


@helper
def _apply(state: Floats, x: Floats, y: Floats, count: int, ahead: int, work: Floats) -> None:
    """Write P x for `count` rows, and X x - y for `ahead` rows."""
    inputs, predicted = len(state), count if state.size <= _WHOLE_UP_TO else 0
    if predicted:
        gemm(1.0, x[:count], False, state, False, 0.0, work[:count])
    else:
        symm(x[:count], state[:, :inputs], work[:count, :inputs])
    if predicted < ahead:
        rest = work[predicted:ahead, inputs:]
        gemm(1.0, x[predicted:ahead], False, state[:, inputs:], False, 0.0, rest)
    for i in range(ahead):
        combine(-1.0, address(y, i, 0), 1.0, address(work, i, inputs), y.shape[1])


@helper
def _update(state: Floats, work: Floats, drift: float) -> None:
    """Bring P and X up to date with a block."""
    inputs = len(state)
    if state.size <= _WHOLE_UP_TO:
        gemm(-1.0, work[:, :inputs], True, work, False, 1.0, state)
    else:
        syrk(-1.0, work[:, :inputs], 1.0, state[:, :inputs])
        gemm(-1.0, work[:, :inputs], True, work[:, inputs:], False, 1.0, state[:, inputs:])
    for a in range(inputs):
        state[a, a] += drift


@helper
def _write_state(state: Floats, work: Floats, done: int, out: Floats) -> None:
    """Write X as it stands after `done` rows of the block."""
    inputs = len(state)
    for response in range(len(out)):
        for a in range(inputs):
            out[response, a] = state[a, inputs + response]
    gemm(-1.0, work[:done, inputs:], True, work[:done, :inputs], False, 1.0, out)
