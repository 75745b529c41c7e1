"""Settings that the amount of data cannot support."""

from tvconn_core.errors import InputError
from tvconn_core.estimators.estimation import Estimation

Shape = tuple[int, ...]  # (trials, channels, samples), as `Recording.data.shape`.

_FEWEST_ROWS = 30


def rows_needed(channels: int, order: int, ridge: float = 0.0) -> int:
    """Return the fewest samples that determine the coefficients and a full-rank covariance."""
    return 2 if ridge else channels * (order + 1) + 1


def window_samples(seconds: float, sfreq: float) -> int:
    """Return a window's length in samples."""
    return round(min(seconds * sfreq, 1e15))


def check_amount(shape: Shape, sfreq: float, order: int, estimation: Estimation) -> None:
    """Refuse a recording, a window or a memory that is too short for this order."""
    trials, channels, samples = shape
    if channels < 2:
        raise InputError("Connectivity needs at least two channels. Choose more channels.")
    check_rows(trials * max(samples - order, 0), channels, order, estimation)
    window, forgetting = estimation.in_use().get("window", "auto"), estimation.forgetting
    if window != "auto":
        length = window_samples(window, sfreq)
        if length > samples + 1:
            raise InputError(
                f"The {window:g} s window is longer than the data, which last "
                f"{samples / sfreq:g} s. Shorten the window; it is given in seconds."
            )
        if trials * (length - order) < rows_needed(channels, order, estimation.ridge):
            pooled = f" of each of {trials} trials" if trials > 1 else ""
            raise InputError(
                f"{_demand(channels, order)}, but a {window:g} s window holds {length} samples"
                f"{pooled}. Lengthen the window, choose fewer channels or a lower order, add a "
                "ridge, or use a Kalman estimator."
            )
    if estimation.estimator == "rls" and forgetting != "auto":
        remembered = trials * (1 + forgetting) / (1 - forgetting)
        if remembered < rows_needed(channels, order):
            raise InputError(
                f"{_demand(channels, order)}, but a forgetting factor of {forgetting:g} remembers "
                f"only about {remembered:.0f} samples. Bring it nearer 1, choose fewer channels or "
                "a lower order, or use a Kalman estimator."
            )


def check_rows(rows: int, channels: int, order: int, estimation: Estimation) -> None:
    """Refuse data whose usable samples, over all trials, are too few for this order."""
    needed = max(rows_needed(channels, order, estimation.in_use().get("ridge", 0)), _FEWEST_ROWS)
    if rows < needed:
        raise InputError(
            f"The data are too short to fit. {_demand(channels, order)} and at least {needed} "
            f"samples, but only {rows} are usable. Use a longer span or more trials, fewer "
            "channels, or a lower order."
        )


def highest_order(shape: Shape, sfreq: float, estimation: Estimation) -> int:
    """Return the highest order that "auto" may choose, given a fixed window or memory."""
    trials, channels, _ = shape
    window, forgetting = estimation.in_use().get("window", "auto"), estimation.forgetting
    highest: float = estimation.max_order
    if window != "auto":
        # Two rows for each column of the regression, or, with a ridge, half the window as rows.
        columns = 0 if estimation.ridge else 2 * channels / trials
        highest = (window_samples(window, sfreq) - columns) / max(columns + 1, 2)
    elif estimation.estimator == "rls" and forgetting != "auto":
        highest = trials / (1 - forgetting) / channels - 1
    return max(1, min(int(highest), estimation.max_order))


def _demand(channels: int, order: int) -> str:
    return f"Order {order} with {channels} channels needs {channels * order} coefficients a channel"
