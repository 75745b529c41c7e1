"""The partial directed coherences: |M_ij| / sqrt(Σ_r |M_rj|²), each for its own M(f).

Every measure takes lags [time, lag, target, source], cov [time, channel, channel] and omega [freq],
and returns [time, freq, target, source]. These can write into `out`, as `chunks.allocate_links`
lays it out, since a copy would cost as much as they do.
"""

import numpy as np

from tvconn_core.arrays import Floats
from tvconn_core.measures.chunks import allocate_links
from tvconn_core.measures.covariance import deviations, whitener


def pdc(lags: Floats, cov: Floats, omega: Floats, out: Floats | None = None) -> Floats:
    """M = I - Σ A_m z^m."""
    identity = np.broadcast_to(np.eye(lags.shape[-1]), (len(lags), *lags.shape[2:]))
    return _normalised(identity, identity, lags, omega, out)


def gpdc(lags: Floats, cov: Floats, omega: Floats, out: Floats | None = None) -> Floats:
    """The same M, with row i divided by sqrt(Σ_ii)."""
    weights = np.eye(lags.shape[-1]) / deviations(cov)[:, :, None]
    return _normalised(weights, weights, lags, omega, out)


def epdc(lags: Floats, cov: Floats, omega: Floats, out: Floats | None = None) -> Floats:
    """M = I - Σ_{m≥0} B_m z^m, with row i divided by σ_i. That is W (I - Σ A_m z^m)."""
    white = whitener(cov)
    return _normalised(white, white, lags, omega, out)


def lpdc(lags: Floats, cov: Floats, omega: Floats, out: Floats | None = None) -> Floats:
    """The same M without B₀."""
    white = whitener(cov)
    return _normalised(white * np.eye(lags.shape[-1]), white, lags, omega, out)


def _normalised(
    constant: Floats, weights: Floats, lags: Floats, omega: Floats, out: Floats | None
) -> Floats:
    """Normalise the columns of M = constant - weights Σ A_m z^m."""
    from tvconn_core.measures.kernels import normalise_columns

    if out is None:
        out = allocate_links(len(lags), len(omega), lags.shape[-1])
    normalise_columns(constant, weights, lags, omega, out.swapaxes(1, 3))
    return out
