"""The form in which every null hands over its surrogates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

from tvconn_core.arrays import Floats, Ints


@dataclass(frozen=True)
class Block:
    """Some draws at some times. `power()` computes float32 [time, draw, freq, target, source].

    `exceedances`, if a null has it, is a quicker way to count the draws that reach [time, cell].
    """

    times: slice
    draws: range
    power: Callable[[], Floats]
    exceedances: Callable[[Floats], Ints] | None = None


class Sampler(Protocol):
    """A squared statistic of the data, and the same for surrogates without links."""

    @property
    def observed(self) -> Floats:
        """The data's statistic, float32 [time, freq, target, source]."""

    def batches(self, draws: range, whole: bool) -> Iterator[Iterator[Block]]:
        """Cover these draws at all times; with `whole`, each block is one draw at all times.

        The blocks of a batch share memory, which is freed before the next batch is begun.
        """
