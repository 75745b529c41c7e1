"""One network's posterior as labelled arrays."""

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from tvconn_core.arrays import Floats
from tvconn_core.sources.dcm.evoked import Evoked
from tvconn_core.sources.dcm.hypotheses import KINDS
from tvconn_core.sources.dcm.laplace import Posterior
from tvconn_core.sources.dcm.observation import Observation
from tvconn_core.sources.dcm.parameters import STRENGTHS

# The posterior median, and the ends of the 90% interval.
BOUNDS = {"estimate": 0.5, "low": 0.05, "high": 0.95}


def summarise(model: Observation, posterior: Posterior, evoked: Evoked) -> xr.Dataset:
    """Return the variables that `fit_dcm` describes, for one network."""
    parameters, network = model.parameters, model.parameters.network
    count, conditions = len(parameters.sources), parameters.conditions
    mean = posterior.mean[: parameters.size] * parameters.prior_sd
    sd = np.sqrt(np.diag(posterior.covariance))[: parameters.size] * parameters.prior_sd
    factors = np.exp(mean + ndtri(list(BOUNDS.values()))[:, None] * sd)

    def placed(values: Floats, kind: str) -> Floats:
        """Lay values [..., edge] out as [..., source, target]."""
        targets, sources = parameters.cells(network.edges(kind))
        matrix = np.full((*values.shape[:-1], count, count), np.nan)
        matrix[..., sources, targets] = values
        return matrix

    def by_condition(values: Floats) -> Floats:
        changed = values[..., parameters.slices["effect"]]
        shape = (*changed.shape[:-1], conditions - 1, len(network.edges("modulated")))
        return placed(changed.reshape(shape), "modulated")

    strength = [placed(STRENGTHS[k] * factors[:, parameters.slices[k]], k) for k in KINDS]
    predicted = model.scalp(posterior.mean)
    unexplained = ((evoked.responses - predicted) ** 2).sum() / (evoked.responses**2).sum()
    return xr.Dataset(
        {
            "free_energy": posterior.free_energy,
            "converged": posterior.converged,
            "variance_explained": 1 - unexplained,
            "predicted": (("condition", "channel", "time"), predicted),
            "activity": (("condition", "source", "time"), model.activity(posterior.mean)),
            "input": ("source", [name in network.inputs for name in parameters.sources]),
            "strength": (("kind", "bound", "source", "target"), np.stack(strength)),
            "effect": (("bound", "contrast", "source", "target"), by_condition(factors)),
            "effect_probability": (
                ("contrast", "source", "target"),
                by_condition(ndtr(np.abs(mean) / sd)),
            ),
        },
        coords={"kind": list(KINDS), "bound": list(BOUNDS)},
    )
