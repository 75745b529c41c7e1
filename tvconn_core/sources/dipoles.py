"""The dipole, or mirrored pair of dipoles, that best explains a scalp map."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from tvconn_core.arrays import Floats
from tvconn_core.sources.head import BRAIN_RADIUS, Head

_GRID_STEPS = 17  # across the brain: about 9 mm
# A pair is tried where one dipole leaves more than this share of the map's variance. It is taken
# if it leaves under half as much, and its members are this share of the head's radius apart.
_BAD_FIT = 0.05
_LEAST_SEPARATION = 0.25
_MIRROR = np.array([-1.0, 1, 1])


@dataclass(frozen=True)
class Dipoles:
    """One dipole, or a pair with its stronger member first."""

    positions: Floats  # [dipole, 3], in metres
    moments: Floats  # [dipole, 3]
    residual_variance: float  # the share of the average-referenced map that is left


class DipoleFitter:
    """Searches a grid over the brain, then refines the place. The moments are linear."""

    def __init__(self, head: Head) -> None:
        self._head, self._reach = head, BRAIN_RADIUS * head.radius
        axis = np.linspace(-1, 1, _GRID_STEPS)
        cube = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
        self._grid = self._reach * cube[np.linalg.norm(cube, axis=1) < 0.99]

    def fit(self, scalp_map: Floats) -> Dipoles:
        """Explain a map [channel]."""
        centred = scalp_map - scalp_map.mean()
        single = self._fit(centred, *self._singles)
        if single.residual_variance <= _BAD_FIT:
            return single
        pair = self._fit(centred, *self._pairs)
        apart = np.ptp(pair.positions[:, 0]) > _LEAST_SEPARATION * self._head.radius
        return pair if apart and pair.residual_variance < single.residual_variance / 2 else single

    @cached_property
    def _singles(self) -> tuple[Floats, Floats]:
        return self._with_bases(self._grid[:, None])

    @cached_property
    def _pairs(self) -> tuple[Floats, Floats]:
        right = self._grid[self._grid[:, 0] > 1e-6]
        return self._with_bases(np.stack([right, right * _MIRROR], axis=1))

    def _with_bases(self, offsets: Floats) -> tuple[Floats, Floats]:
        return offsets, np.linalg.qr(self._field(offsets)).Q

    def _field(self, offsets: Floats) -> Floats:
        """[..., channel, dipole × 3] for offsets [..., dipole, 3] from the centre."""
        field = self._head.lead_field(self._head.centre + offsets).swapaxes(-3, -2)
        return field.reshape(*field.shape[:-2], -1)

    def _fit(self, scalp_map: Floats, candidates: Floats, bases: Floats) -> Dipoles:
        size = np.linalg.norm(scalp_map)
        start = candidates[((scalp_map @ bases) ** 2).sum(axis=1).argmax()]
        if not size:
            return Dipoles(self._head.centre + start, np.zeros_like(start), 1.0)

        def offsets(free: Floats) -> Floats:
            """Fold all of space into the brain, so that the search needs no bounds."""
            inside = self._reach * free * np.sinc(np.linalg.norm(free) / np.pi)
            return np.array([inside, inside * _MIRROR][: len(start)])

        def explained(free: Floats) -> tuple[Floats, Floats]:
            field = self._field(offsets(free))
            moments = np.linalg.lstsq(field, scalp_map)[0]
            return moments.reshape(-1, 3), (scalp_map - field @ moments) / size

        found = least_squares(lambda free: explained(free)[1], start[0] / self._reach, max_nfev=60)
        moments, residual = explained(found.x)
        stronger_first = np.argsort(-np.linalg.norm(moments, axis=1))
        places = self._head.centre + offsets(found.x)
        return Dipoles(places[stronger_first], moments[stronger_first], float(residual @ residual))
