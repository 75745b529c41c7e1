"""The surrogate responses that the wild bootstrap feeds through a fit's gains."""

from dataclasses import dataclass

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
