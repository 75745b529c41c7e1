"""The estimators on offer. A new one is a module of this package and an entry here.

The module defines

- `estimate(problem, estimation, progress) -> Estimate`, and
- `replay(problem, estimation, details, responses)`, for the wild bootstrap (see `replaying`).
"""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

COMMON_SETTINGS = ("order", "criterion", "max_order", "step")


@dataclass(frozen=True)
class Estimator:
    """What the pages, the command line and the methods paragraph know of an estimator."""

    label: str
    advice: str  # One line on when to choose it.
    own_settings: tuple[str, ...]
    citation: str
    module: str  # Imported on first use, since it loads the compiler.
    # Whether rank-deficient data reach it with every channel, not reduced to independent signals.
    handles_rank: bool = False
    extended: bool = False  # Whether it fits, and replays, the model with zero-lag terms.

    @property
    def settings(self) -> tuple[str, ...]:
        """The fields of `Estimation` that apply."""
        return COMMON_SETTINGS + self.own_settings

    @property
    def kernel(self) -> ModuleType:
        """The module that does the work."""
        return import_module(f"{__package__}.{self.module}")


ESTIMATORS: dict[str, Estimator] = {
    "cakf": Estimator(
        "Kalman filter with zero-lag links (CAKF)",
        "For one continuous recording in which a channel may drive another within one sample.",
        ("forgetting", "smooth"),
        "Hettiarachchi et al. 2013",
        "cakf",
        extended=True,
    ),
    "akf": Estimator(
        "Adaptive Kalman filter (AKF)",
        "For long recordings or many channels: like the CAKF and much quicker.",
        ("forgetting", "smooth"),
        "Arnold et al. 1998",
        "glkf",
    ),
    "window": Estimator(
        "Sliding window",
        "The plain reference, easiest to explain. One long window gives the stationary fit.",
        ("window", "taper", "ridge", "solver"),
        "least squares in a sliding window",
        "window",
    ),
    "glkf": Estimator(
        "General linear Kalman filter (GLKF)",
        "For many trials around an event, up to dense caps and high orders.",
        ("forgetting", "smooth"),
        "Milde et al. 2010",
        "glkf",
    ),
    "rls": Estimator(
        "Recursive least squares (RLS)",
        "For many trials and few channels, when the memory should mean the same for every link.",
        ("forgetting", "smooth"),
        "recursive least squares with a forgetting factor",
        "rls",
    ),
    "stok": Estimator(
        "Self-tuning Kalman filter (STOK)",
        "For many trials with abrupt changes; it sets its own memory. Noisy on one trial.",
        ("smooth",),
        "Pascucci et al. 2020",
        "stok",
    ),
    "linkwise": Estimator(
        "Link by link (linkwise)",
        "The most accurate for sparse networks: each link gets its own memory, or is constant, "
        "absent, or steps.",
        (),
        "tvconn",
        "linkwise",
        handles_rank=True,
        extended=True,
    ),
}
