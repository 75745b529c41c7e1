"""The partial directed coherences: |M_ij| / sqrt(Σ_r |M_rj|²), each for its own M(f).

Every measure takes lags [time, lag, target, source], cov [time, channel, channel] and omega [freq],
and returns [time, freq, target, source].
"""

import numpy as np

from tvconn_core.arrays import Floats
from tvconn_core.measures.covariance import deviations, whitener


def pdc(lags: Floats, cov: Floats, omega: Floats) -> Floats:
    """M = I - Σ A_m z^m."""
    return _normalised(np.eye(lags.shape[-1]), lags, omega)


def gpdc(lags: Floats, cov: Floats, omega: Floats) -> Floats:
    """The same M, with row i divided by sqrt(Σ_ii)."""
    weights = 1 / deviations(cov)[:, :, None]
    return _normalised(np.eye(lags.shape[-1]) * weights, lags * weights[:, None], omega)


def epdc(lags: Floats, cov: Floats, omega: Floats) -> Floats:
    """M = I - Σ_{m≥0} B_m z^m, with row i divided by σ_i. That is W (I - Σ A_m z^m)."""
    white = whitener(cov)
    return _normalised(white, white[:, None] @ lags, omega)


def lpdc(lags: Floats, cov: Floats, omega: Floats) -> Floats:
    """The same M without B₀."""
    white = whitener(cov)
    return _normalised(white * np.eye(lags.shape[-1]), white[:, None] @ lags, omega)


def _normalised(constant: Floats, lagged: Floats, omega: Floats) -> Floats:
    """Normalise the columns of M = constant - Σ lagged[m] z^m."""
    from tvconn_core.measures.kernels import normalise_columns

    times, order, count, _ = lagged.shape
    terms = np.empty((times, order + 1, count, count))
    terms[:, 0], terms[:, 1:] = -constant, lagged  # -M has the magnitudes of M
    angles = np.outer(omega, np.arange(order + 1))
    basis = np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(-1, order + 1)
    out = np.empty((times, len(omega), count * count))
    normalise_columns(terms.reshape(times, order + 1, -1), basis, count, out)
    return out.reshape(times, len(omega), count, count)
