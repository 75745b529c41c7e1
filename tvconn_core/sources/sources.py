"""Components with their dipoles, and the choice of those that become a recording."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from tvconn_core.channels import find_channels
from tvconn_core.errors import InputError, one_of, warn
from tvconn_core.inference.ordering import METHODS, suggest_order
from tvconn_core.recording import Recording
from tvconn_core.recording.lead_field import unmixed

RESIDUAL_LIMIT = 0.05
ORDERS = {**METHODS, "listed": "the order in which they are listed"}


@dataclass(frozen=True, eq=False, repr=False)
class Sources:
    """The components of a recording.

    Attributes
    ----------
    scalp
        The recording that they came from.
    components
        Over `component`: `unmixing` and `mixing` (with `channel`), `variance` (its share of the
        channels'), `power` (with `freq`), and for epochs `evoked` (with `time`) and `latency`.
        Where the electrodes' places are known: `position` and `moment` (with `member`, `axis`;
        the second member is NaN unless a pair was needed), `residual_variance`, and `artefact`
        ("eye", "muscle" or ""). `attrs["warnings"]` holds one warning a line.
    """

    scalp: Recording
    components: xr.Dataset

    def __repr__(self) -> str:
        return f"<Sources: {len(self.names)} components, {len(self.dipolar())} of them dipolar>"

    @property
    def names(self) -> list[str]:
        """All the components."""
        return list(self.components["component"].values.tolist())

    def dipolar(self, limit: float = RESIDUAL_LIMIT) -> list[str]:
        """Return those whose dipole leaves at most `limit` of the map, less likely artefacts.

        The sources of a lead field are all kept.
        """
        if not (isinstance(limit, int | float) and 0 < limit <= 1):
            raise InputError(f"limit cannot be {limit!r}. Give a share, such as 0.05 for 5%.")
        if self.components.attrs["origin"] == "lead field":
            return self.names
        good = (self.components["residual_variance"] <= limit) & (self.components["artefact"] == "")
        return [name for name, keep in zip(self.names, good.values, strict=True) if keep]

    def recording(
        self,
        keep: Iterable[str] | None = None,
        *,
        limit: float = RESIDUAL_LIMIT,
        order: str | None = None,
    ) -> Recording:
        """Return sources as an ordinary recording, each placed at its (stronger) dipole.

        `keep` names them; by default they are the `dipolar` ones at `limit`. `order` is "latency"
        (the default for epochs), "residuals", or "listed" (the default otherwise).
        """
        index = find_channels(self.dipolar(limit) if keep is None else keep, self.names)
        if len(index) < 2:
            raise InputError(
                f"Connectivity needs two sources, and {len(index)} are chosen. Raise the limit on "
                "residual variance, or pick components by hand."
            )
        chosen = self.components.isel(component=index)
        sources = unmixed(
            self.scalp.pick(chosen["channel"].values.tolist()),
            chosen["unmixing"].values,
            chosen["component"].values.tolist(),
            np.asarray(chosen["position"][:, 0]) if "position" in chosen else None,
        )
        method = one_of("order", order or ("latency" if "latency" in chosen else "listed"), ORDERS)
        names, notes = (
            (sources.channels, []) if method == "listed" else suggest_order(sources, method)
        )
        inherited = self.components.attrs["warnings"].splitlines()
        return sources.pick(names).replace(
            warnings=[*sources.warnings, *inherited, *map(warn, notes)]
        )
