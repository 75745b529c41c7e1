"""The surrogate responses that the wild bootstrap feeds through a fit's gains."""

from dataclasses import dataclass

import numpy as np

from tvconn_core.arrays import Floats


@dataclass(frozen=True)
class Responses:
    """Residuals and their random signs, in the order of `Problem.rows`."""

    residuals: Floats  # [row, signal], standardised.
    signs: Floats  # [row, draw]

    @property
    def draws(self) -> int:
        """The number of surrogates."""
        return self.signs.shape[1]

    def between(self, first: int, last: int) -> Floats:
        """Return the responses of some rows, [row, signal · draw], the draw running fastest."""
        product = self.residuals[first:last, :, None] * self.signs[first:last, None]
        return product.reshape(last - first, self.residuals.shape[1] * self.draws)

    def of_signal(self, signal: int) -> "Responses":
        """Return one signal's responses."""
        return Responses(self.residuals[:, signal, None], self.signs)

    def reversed(self) -> "Responses":
        """Return the responses that go with `Rows.reversed`."""
        return Responses(self.residuals[::-1], self.signs[::-1])


def empty_errors(times: int, order: int, signals: int, draws: int) -> Floats:
    """Return zeros for a replay's result, [time, lag 0..p, target, source, draw]."""
    return np.zeros((times, order + 1, signals, signals, draws), np.float32)


def store_errors(out: Floats, states: Floats) -> None:
    """Put strictly causal states [..., input, target · draw] into `out`, shaped as above."""
    *leading, lags, signals, _, draws = out.shape
    by_lag = states.reshape(*leading, lags - 1, signals, signals, draws)
    out[..., :0:-1, :, :, :] = by_lag.swapaxes(-3, -2)
