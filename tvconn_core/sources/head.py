"""A spherical head of four shells, and the scalp potentials of dipoles inside it."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from tvconn_core.arrays import Floats
from tvconn_core.channels import listed
from tvconn_core.errors import InputError
from tvconn_core.recording import Recording

# A dipole has six parameters, so fewer electrodes than this fit any map.
FEWEST_ELECTRODES = 12
# The brain's radius over the scalp's, in MNE's four-shell model.
BRAIN_RADIUS = 0.9


@dataclass(frozen=True)
class Head:
    """The sphere that best fits some electrodes. All lengths are metres, in head coordinates."""

    centre: Floats
    radius: float
    electrodes: Floats  # [channel, 3], moved onto the sphere

    @classmethod
    def through(cls, positions: ArrayLike) -> "Head":
        """Fit the sphere to electrode positions [channel, 3]."""
        points = np.asarray(positions, dtype=float)
        design = np.column_stack([2 * points, np.ones(len(points))])
        solution, _, rank, _ = np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=1e-4)
        centre = solution[:3]
        distances = np.linalg.norm(points - centre, axis=1)
        radius = float(distances.mean())
        if rank < 4 or not 0.03 < radius < 0.15:
            raise InputError(
                "The electrode positions do not lie on a head-sized sphere. Sources need scalp "
                "electrodes spread over the head, with positions in metres."
            )
        return cls(centre, radius, centre + (points - centre) * (radius / distances[:, None]))

    def holds(self, points: ArrayLike) -> np.ndarray:
        """Say for points [..., 3] whether each is inside the brain."""
        distance = np.linalg.norm(np.asarray(points) - self.centre, axis=-1)
        return distance <= BRAIN_RADIUS * self.radius

    def lead_field(self, points: ArrayLike) -> Floats:
        """Return [..., channel, 3]: average-referenced volts for 1 A·m along x, y and z.

        Berg and Scherg (1994) write the shells' potential as that of three dipoles in a uniform
        sphere. The form used for the uniform sphere stays finite at the centre.
        """
        scalp = self.electrodes - self.centre
        inside = (np.asarray(points, dtype=float) - self.centre)[..., None, :]
        field = sum(
            weight * _uniform_sphere(scalp, depth * inside, self.radius)
            for depth, weight in zip(*_berg_parameters(), strict=True)
        )
        return field - np.mean(field, axis=-2, keepdims=True)


def placed_eeg(recording: Recording) -> list[str]:
    """Return the good scalp channels whose positions are known; too few is an error."""
    eeg = [
        (name, bool(np.isfinite(position).all()))
        for name, kind, position in zip(
            recording.channels, recording.kinds, recording.positions, strict=True
        )
        if kind == "eeg" and name not in recording.bads
    ]
    placed = [name for name, known in eeg if known]
    if len(eeg) < FEWEST_ELECTRODES:
        raise InputError(
            f"Locating sources needs at least {FEWEST_ELECTRODES} scalp EEG channels, and 32 or "
            f"more is better; there are {len(eeg)}. Choose more channels."
        )
    if len(placed) < FEWEST_ELECTRODES:
        unknown = listed([name for name, known in eeg if not known])
        raise InputError(
            f"Locating sources needs electrode positions, and these have none: {unknown}. Use "
            "10-20 names, or add a positions file (.locs, .elc, .sfp or electrodes.tsv)."
        )
    return placed


def _uniform_sphere(scalp: Floats, dipole: Floats, radius: float) -> Floats:
    """The gradient at the dipole of the sphere's Neumann function, at unit conductivity."""
    offset = scalp - dipole
    distance = np.linalg.norm(offset, axis=-1, keepdims=True)
    image = radius * (radius * distance + (scalp * offset).sum(axis=-1, keepdims=True))
    return (2 * offset / distance**3 + (scalp + radius * offset / distance) / image) / (4 * np.pi)


@cache
def _berg_parameters() -> tuple[Floats, Floats]:
    """Return the three dipoles' relative depths, and their weights over the conductivity."""
    import mne

    sphere = mne.make_sphere_model(verbose="error")
    return sphere["mu"], sphere["lambda"]
