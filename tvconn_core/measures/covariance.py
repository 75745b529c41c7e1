"""Factors of the residual covariance Σ, found on its correlations so that units never matter."""

import numpy as np

from tvconn_core.arrays import Floats

# An eigenvalue of a correlation matrix below this share of the largest is rounding error.
NEGLIGIBLE = 1e-10


def deviations(cov: Floats) -> Floats:
    """Return the standard deviations [..., channel] of covariances [..., channel, channel]."""
    return np.sqrt(np.diagonal(cov, axis1=-2, axis2=-1))


def correlations(cov: Floats) -> Floats:
    """Scale covariances [..., channel, channel] to a unit diagonal."""
    scale = deviations(cov)
    return cov / scale[..., :, None] / scale[..., None, :]


def any_singular(cov: Floats) -> bool:
    """Say whether any of the covariances [..., channel, channel] has a negligible eigenvalue."""
    try:
        np.linalg.cholesky(correlations(cov) - NEGLIGIBLE * np.eye(cov.shape[-1]))
    except np.linalg.LinAlgError:
        return True
    return False


def definite(corr: Floats) -> Floats:
    """Lift the negligible eigenvalues of correlations [..., channel, channel], where any are.

    A model of full rank can still be singular for a moment, as when a short window holds a
    clipped stretch. The other times keep their exact values.
    """
    if not any_singular(corr):
        return corr
    shortfall = np.maximum(NEGLIGIBLE - np.linalg.eigvalsh(corr)[..., 0], 0)
    return corr + shortfall[..., None, None] * np.eye(corr.shape[-1])


def whitener(cov: Floats) -> Floats:
    """Return the lower triangular W with W Σ Wᵀ = I. Where Σ = L D Lᵀ, it is D^(-1/2) L⁻¹."""
    from tvconn_core.measures.kernels import invert_factors

    corr = np.ascontiguousarray(correlations(cov), dtype=float)
    inverse = invert_factors(corr.reshape(-1, *cov.shape[-2:]), NEGLIGIBLE)
    return inverse.reshape(cov.shape) / deviations(cov)[..., None, :]


def zero_lag(cov: Floats) -> Floats:
    """Return B₀ = I - L⁻¹, strictly lower triangular, [..., target, source]."""
    white = whitener(cov)
    return np.tril(-white / np.diagonal(white, axis1=-2, axis2=-1)[..., None], -1) + 0.0
