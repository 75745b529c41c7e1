"""The settings of a hidden-state fit."""

from typing import Annotated, Literal

from pydantic import Field

from tvconn_core.settings import Settings

MOST_STATES = 20


class StateSearch(Settings):
    """How many states to look for, and how hard."""

    states: Annotated[int, Field(ge=1, le=MOST_STATES)] | Literal["auto"] = Field(
        "auto",
        description=f'Give the number of states, from 1 to {MOST_STATES}, or "auto" to choose it '
        "by the likelihood of held-out data.",
    )
    max_states: int = Field(
        8,
        ge=2,
        le=MOST_STATES,
        description=f'Give the most states that "auto" tries, from 2 to {MOST_STATES}.',
    )
    order: Annotated[int, Field(ge=1, le=32)] | Literal["auto"] = Field(
        "auto",
        description="Give the number of past samples in each state's model, from 1 to 32, or "
        '"auto" for the best single model by BIC, up to 8.',
    )
    dwell: float = Field(
        0.25,
        gt=0,
        le=3600,
        description="Give a guess of how long a state lasts, in seconds. It guides the start and "
        "counts as two visits; the data soon outweigh it.",
    )
    restarts: int = Field(
        4, ge=1, le=100, description="Give the number of starts, from 1 to 100. The best is kept."
    )
    iterations: int = Field(
        200, ge=1, le=10_000, description="Give the most EM iterations, from 1 to 10,000."
    )
    seed: int = Field(0, ge=0, description="Give a whole number from 0; it fixes the starts.")
