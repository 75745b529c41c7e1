"""What the user states: the sources, the candidate networks, and the span to explain."""

from typing import Self

from pydantic import Field, model_validator

from tvconn_core.errors import InputError, one_of
from tvconn_core.settings import Settings

KINDS = ("forward", "backward", "lateral")
MOST_SOURCES = 10
MOST_NETWORKS = 16

Edge = tuple[str, str]
_PAIRS = "pairs of source names, each (from, to)."


class Network(Settings):
    """One hypothesis about how the sources are connected."""

    inputs: tuple[str, ...] = Field((), description="List the sources that the stimulus reaches.")
    forward: tuple[Edge, ...] = Field((), description=f"Give connections up a hierarchy: {_PAIRS}")
    backward: tuple[Edge, ...] = Field((), description=f"Give connections down it: {_PAIRS}")
    lateral: tuple[Edge, ...] = Field((), description=f"Give connections on one level: {_PAIRS}")
    modulated: tuple[Edge, ...] = Field(
        (),
        description=f"Give the connections that a condition may change: {_PAIRS} A source paired "
        "with itself stands for its own excitability.",
    )

    def edges(self, *kinds: str) -> list[Edge]:
        """Return each distinct (from, to) of the given fields."""
        return list(dict.fromkeys(edge for kind in kinds for edge in getattr(self, kind)))


class Hypotheses(Settings):
    """The settings of a dynamic causal analysis."""

    sources: dict[str, tuple[float, float, float] | None] = Field(
        description="Give each source's name with its place (x to the right, y to the nose, z up) "
        "in metres."
    )
    networks: dict[str, Network] = Field(
        description="Give each candidate's name with its inputs, and with its forward, backward, "
        f"lateral and modulated connections as {_PAIRS}"
    )
    span: tuple[float, float] = Field(
        (0.0, 0.4), description="Give the part of the epochs to explain: start and end in seconds."
    )
    onset: float = Field(
        0.06,
        ge=0.005,
        le=0.5,
        description="Give the time, 0.005 to 0.5 s, at which the stimulus is expected to reach the "
        "cortex. The fit adjusts it.",
    )
    modes: int = Field(
        8, ge=1, le=16, description="Give the number of scalp patterns to explain, from 1 to 16."
    )
    starts: int = Field(
        16,
        ge=1,
        le=64,
        description="Give the number of starting points for each network, from 1 to 64. More "
        "guard better against a poor local fit.",
    )
    seed: int = Field(0, ge=0, description="Give a whole number from 0; it fixes the starts.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for what, count, most in (
            ("sources", len(self.sources), MOST_SOURCES),
            ("networks", len(self.networks), MOST_NETWORKS),
        ):
            if not 1 <= count <= most:
                raise InputError(f"There are {count} {what}. Give 1 to {most}.")
        if not (self.span[0] < self.span[1] <= 2 and self.span[1] > self.onset):
            raise InputError(
                f"The span {self.span[0]:g} to {self.span[1]:g} s cannot hold an evoked response. "
                f"End it after its start and after the onset ({self.onset:g} s), by 2 s at most."
            )
        for name, network in self.networks.items():
            _check_network(name, network, list(self.sources))
        return self


def _check_network(name: str, network: Network, sources: list[str]) -> None:
    connections = network.edges(*KINDS)
    for source in (*network.inputs, *sum(connections + network.edges("modulated"), ())):
        one_of("source", source, sources)
    if not network.inputs:
        raise InputError(
            f"The stimulus reaches no source in the network {name!r}, so nothing would respond. "
            "Give it at least one input."
        )
    for origin, target in connections:
        if origin == target:
            raise InputError(
                f"The network {name!r} connects {origin} to itself. Every source already has its "
                "own inner loop, so remove this connection."
            )
    for origin, target in network.modulated:
        if origin != target and (origin, target) not in connections:
            raise InputError(
                f"The network {name!r} lets the condition change {origin} → {target}, but has no "
                "such connection. Add the connection, or remove it from those that change."
            )
