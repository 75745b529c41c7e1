"""The one result that every estimator returns."""

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tvconn_core.arrays import Bools, Floats, frozen


class Model:
    """A time-varying vector autoregression, in its strictly causal form.

    Parameters
    ----------
    times
        [time], in seconds on the recording's clock.
    lags
        [time, lag, target, source], lag 1 first.
    noise_cov
        [time, channel, channel], the residual covariance.
    sfreq, channels
        As in the recording.
    positions
        [channel, 3] in metres; NaN where unknown.
    warmup
        [time], true while the estimate still depends on how it was started.
    rank
        The rank of the fitted data; the number of channels by default.
    settings
        The estimator's name and its settings, with every "auto" resolved.
    details
        What the estimator found on the way, such as the curves behind an automatic choice.
    warnings
        What the user should know about the data and the fit.
    """

    def __init__(
        self,
        times: ArrayLike,
        lags: ArrayLike,
        noise_cov: ArrayLike,
        sfreq: float,
        channels: Sequence[str],
        *,
        positions: ArrayLike | None = None,
        warmup: ArrayLike | None = None,
        rank: int | None = None,
        settings: Mapping[str, Any] | None = None,
        details: xr.Dataset | None = None,
        warnings: Iterable[str] = (),
    ) -> None:
        self.times: Floats = frozen(np.array(times, dtype=float))
        self.lags: Floats = frozen(np.array(lags, dtype=float))
        self.noise_cov: Floats = frozen(np.array(noise_cov, dtype=float))
        self.sfreq = float(sfreq)
        self.channels = list(channels)
        count = len(self.channels)
        self.positions: Floats = frozen(
            np.full((count, 3), np.nan) if positions is None else np.array(positions, dtype=float)
        )
        self.warmup: Bools = frozen(
            np.zeros(len(self.times), bool) if warmup is None else np.array(warmup, dtype=bool)
        )
        self.rank = count if rank is None else rank
        self.settings = MappingProxyType(dict(settings or {}))
        self.details = xr.Dataset() if details is None else details
        self.warnings = tuple(dict.fromkeys(warnings))
