"""What the electrodes would see if a network were true."""

from collections.abc import Callable

import numpy as np

from tvconn_core.arrays import Floats
from tvconn_core.sources.dcm.dynamics import Masses, integrate
from tvconn_core.sources.dcm.evoked import Evoked
from tvconn_core.sources.dcm.parameters import Parameters

Integrator = Callable[[Masses, Floats], Floats]

_NUDGE = 1e-4


class Observation:
    """A generative model of the whitened responses. z is the neural parameters, then the moments.

    A dipole's moment is unknown, so only the shape of its activity and the change between
    conditions say anything about the network. The activity is therefore scaled to unit size, and
    the moment's prior lets each source be about as large as the data. Left unscaled, each step
    along a chain is a tenth of the last, and the fit crawls along the ridge of moment × strength.
    """

    def __init__(
        self,
        parameters: Parameters,
        evoked: Evoked,
        field: Floats,
        integrator: Integrator = integrate,
    ) -> None:
        """`field` is [source, channel, orientation]."""
        self.parameters, self._evoked, self._integrator = parameters, evoked, integrator
        size = np.sqrt((evoked.responses**2).sum(axis=1).mean())
        self._field = size * field / np.linalg.norm(field, axis=(1, 2), keepdims=True)
        self._white_field = evoked.spatial @ self._field
        self.data: Floats = evoked.whiten_time(evoked.spatial @ evoked.responses).ravel()

    def start(self, neural: Floats) -> Floats:
        """Complete neural parameters with the moments that suit them best."""
        design = self._moment_design(self._evoked.whiten_time(self._activities(neural[None])[0]))
        moments = np.linalg.solve(design @ design.T + np.eye(len(design)), design @ self.data)
        return np.concatenate([neural, moments])

    def activity(self, z: Floats) -> Floats:
        """Return each source's scaled potential [condition, source, time]."""
        return self._activities(z[None, : self.parameters.size])[0]

    def scalp(self, z: Floats) -> Floats:
        """Return the predicted responses [condition, channel, time], as `Evoked.responses`."""
        predicted = self._maps(self._field, z) @ self.activity(z)
        return predicted - predicted.mean(axis=-1, keepdims=True)

    def predict(self, z: Floats) -> Floats:
        """Return the predicted `data`."""
        white = self._evoked.whiten_time(self.activity(z))
        return (self._maps(self._white_field, z) @ white).ravel()

    def jacobian(self, z: Floats) -> Floats:
        """Return [datum, parameter]: by differences for the neurons, exactly for the moments."""
        count = self.parameters.size
        nudged = z[:count] + _NUDGE * np.eye(count + 1, count, k=-1)
        white = self._evoked.whiten_time(self._activities(nudged))
        neural = self._maps(self._white_field, z) @ ((white[1:] - white[0]) / _NUDGE)
        return np.vstack([neural.reshape(count, -1), self._moment_design(white[0])]).T

    def _activities(self, neural: Floats) -> Floats:
        """[vector, condition, source, time]"""
        potentials = self._integrator(self.parameters.masses(neural), self._evoked.times)
        potentials = potentials.reshape(len(neural), -1, *potentials.shape[1:])
        return potentials / np.sqrt((potentials**2).mean(axis=(1, 3), keepdims=True) + 1e-24)

    def _maps(self, field: Floats, z: Floats) -> Floats:
        moments = z[self.parameters.size :].reshape(len(field), -1)
        return np.einsum("sco,so->cs", field, moments)

    def _moment_design(self, white: Floats) -> Floats:
        """[source × orientation, datum]"""
        return np.einsum("smo,cst->socmt", self._white_field, white).reshape(-1, len(self.data))
