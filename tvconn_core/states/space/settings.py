"""The settings of a state-space fit."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from tvconn_core.settings import Settings


class Identification(Settings):
    """The size of the model, and the windows if it is to vary in time."""

    order: Annotated[int, Field(ge=1, le=512)] | Literal["auto"] = Field(
        "auto",
        description='Give the number of hidden states, from 1 to 512, or "auto" to choose it from '
        "the singular values.",
    )
    horizon: Annotated[int, Field(ge=1, le=100)] | Literal["auto"] = Field(
        "auto",
        description="Give how many samples of past and of future are compared, from 1 to 100, or "
        '"auto" for twice the order that AIC gives an autoregression.',
    )
    window: float | None = Field(
        None,
        gt=0,
        description="Give a sliding window's length in seconds, for a time course; or leave it "
        "empty for one model of all the data.",
    )
    overlap: float = Field(
        0.5, ge=0, le=0.95, description="Give the share by which windows overlap, from 0 to 0.95."
    )


class CausalityTest(Settings):
    """The bootstrap test of each link."""

    surrogates: int = Field(
        199, ge=19, le=9999, description="Give the number of surrogates, from 19 to 9,999."
    )
    level: float = Field(0.05, gt=0, lt=1, description="Give an error rate between 0 and 1.")
    correction: Literal["fdr"] | None = Field(
        None, description='Give "fdr" to control the false discovery rate, or "pointwise".'
    )
    seed: int = Field(0, ge=0, description="Give a whole number from 0; it fixes the surrogates.")

    @field_validator("correction", mode="before")
    @classmethod
    def _as_in_other_tests(cls, value: object) -> object:
        return None if value in ("pointwise", "none") else value
