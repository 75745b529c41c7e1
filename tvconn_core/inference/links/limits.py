"""What can be said of a test before any surrogate is drawn."""

import math

from tvconn_core.errors import InputError
from tvconn_core.estimators import Estimation
from tvconn_core.inference.links.settings import NULLS, Significance
from tvconn_core.memory import check_free
from tvconn_core.model import Model

FEWEST_TRIALS = 5

# The wild bootstrap finds the estimator's gains anew for each part, so its parts are large.
_DRAWS_A_PART = {"wild": 50}
_REFITS_A_PART = 25
_BYTES_A_CELL = 28


def parts_of(settings: Significance) -> list[range]:
    """Deal the surrogates into parts of nearly equal size, whatever the number of workers."""
    draws = 1 if settings.null == "asymptotic" else settings.surrogates
    count = math.ceil(draws / _DRAWS_A_PART.get(settings.null, _REFITS_A_PART))
    return [range(draws * i // count, draws * (i + 1) // count) for i in range(count)]


def check_test(settings: Significance, estimation: Estimation, trials: int) -> None:
    """Refuse a test that this fit or these data cannot have."""
    if settings.null == "asymptotic":
        if estimation.estimator != "window":
            raise InputError(
                f"The asymptotic test holds only for the estimator 'window', not for "
                f"{estimation.estimator!r}. Use the wild bootstrap."
            )
        if estimation.ridge or estimation.solver != "least-squares":
            raise InputError(
                "The asymptotic test holds only for plain least squares, without a ridge or the "
                "LWR solver. Use the wild bootstrap."
            )
    if settings.needs_trials and trials < FEWEST_TRIALS:
        raise InputError(
            f"{settings.needs_trials} needs at least {FEWEST_TRIALS} trials, and these data have "
            f"{trials}. Cut the recording into epochs around its events, or do without it."
        )


def check_size(model: Model, freqs: int, settings: Significance) -> None:
    """Refuse a test whose result would not fit in memory."""
    times, count = len(model.times), len(model.channels)
    needed = times * freqs * count**2 * _BYTES_A_CELL * (2 if settings.confidence else 1)
    check_free(
        needed,
        f"Testing {times:,} times × {freqs:,} frequencies × {count}² links",
        "Test fewer frequencies, or fit with a larger step or fewer channels.",
    )


def cautions(settings: Significance) -> list[str]:
    """Return what the user should know of a test with these settings."""
    notes = []
    counted = settings.null != "asymptotic" and settings.correction != "fdr"
    if counted and 1 / (1 + settings.surrogates) > settings.level:
        notes.append(
            f"With {settings.surrogates} surrogates p cannot go below "
            f"{1 / (1 + settings.surrogates):.3g}, so nothing can be significant at the level "
            f"{settings.level:g}. Use at least {math.ceil(1 / settings.level) - 1} surrogates."
        )
    null = NULLS[settings.null]
    if null.false_positives[1] > 2:
        notes.append(
            f"{null.label}: in simulations this null {null.error_rate}. Prefer the wild one."
        )
    return notes
