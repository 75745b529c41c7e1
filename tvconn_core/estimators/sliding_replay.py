"""Other responses through sliding windows, for the wild bootstrap."""

import numpy as np

from tvconn_core.arrays import Bools, Floats, Ints
from tvconn_core.estimators.gram import BLOCK, factorise, whiten
from tvconn_core.estimators.replayed import store_errors
from tvconn_core.estimators.responses import Responses
from tvconn_core.estimators.sliding import Windows, move_grams
from tvconn_core.linalg import gather, gemm, kernel
from tvconn_core.parallel import cores, split, thread_map
from tvconn_core.simd import address, combine


def replay_windows(windows: Windows, responses: Responses, out: Floats) -> None:
    """Write the least-squares coefficients that the responses give in each full window."""
    rows = windows.problem.rows
    residuals = np.ascontiguousarray(responses.residuals, float)
    signs = np.ascontiguousarray(responses.signs, float)

    def run(which: slice) -> None:
        _replay(
            rows.values, rows.offsets, windows.weights, windows.mix[which], windows.spans[which],
            windows.enough[which], windows.ridges[which], residuals, signs, out[which],
        )  # fmt: skip

    thread_map(run, split(len(out), cores()))


@kernel
def _replay(
    values: Floats,
    offsets: Ints,
    weights: Floats,
    mix: Floats,
    spans: Ints,
    enough: Bools,
    ridges: Floats,
    residuals: Floats,
    signs: Floats,
    out: Floats,
) -> None:
    _, lags, signals, _, draws = out.shape
    parts, inputs, columns = len(weights), (lags - 1) * signals, signals * draws
    grams, crosses = np.zeros((parts, inputs, inputs)), np.zeros((parts, inputs, columns))
    factor, inverse = np.zeros((inputs, inputs)), np.empty((inputs, inputs))
    states = np.empty((inputs, columns))
    mixed = np.empty((inputs, columns)) if parts > 1 else crosses[0]
    first = last = 0
    peak = 0.0
    for window in np.flatnonzero(enough):
        start, stop = spans[window, 0], spans[window, 1]
        rebuilt, peak = move_grams(values, offsets, weights, first, last, start, stop, peak, grams)
        if rebuilt:
            crosses[:] = 0
            first = last = start
        changed = np.concatenate((np.arange(first, start), np.arange(last, stop)))
        for part in range(parts):
            change = np.where(changed < start, -1.0, 1.0) * weights[part][changed]
            _add_products(values, offsets, changed, change, residuals, signs, crosses[part])
        first, last = start, stop
        if parts > 1:
            for part in range(parts):
                source, keep = address(crosses[part], 0, 0), 1.0 if part else 0.0
                combine(mix[window, part], source, keep, address(mixed, 0, 0), mixed.size)
        factorise(grams, mix[window], inputs, ridges[window], factor)
        white = np.eye(inputs)
        whiten(factor, white)
        gemm(1.0, white, True, white, False, 0.0, inverse)
        gemm(1.0, inverse, False, mixed, False, 0.0, states)
        store_errors(out[window], states)


@kernel
def _add_products(
    values: Floats,
    offsets: Ints,
    rows: Ints,
    weights: Floats,
    residuals: Floats,
    signs: Floats,
    cross: Floats,
) -> None:
    """cross ← cross + Σ weight · x uᵀ over these rows, with u as in `Responses.between`."""
    draws = signs.shape[1]
    for first in range(0, len(rows), BLOCK):
        block = rows[first : first + BLOCK]
        x, u = np.empty((len(block), len(cross))), np.empty((len(block), cross.shape[1]))
        gather(values, offsets[block], x, np.empty((len(block), 0)))
        for i, row in enumerate(block):
            for signal in range(residuals.shape[1]):
                size = weights[first + i] * residuals[row, signal]
                combine(size, address(signs, row, 0), 0.0, address(u, i, signal * draws), draws)
        gemm(1.0, x, True, u, False, 1.0, cross)
