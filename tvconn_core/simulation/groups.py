"""Simulated subjects for a study: one network, whose links vary from person to person."""

import numpy as np

from tvconn_core.simulation.generator import Simulation, generate

CHANNELS = ("Fz", "C3", "C4", "P3", "P4")
PLANTED = ("C3", "C4")

_SFREQ, _RHYTHM, _DAMPING = 100.0, 10.0, 0.7
_LINKS = {("Fz", "C3"): 0.25, PLANTED: 0.15, ("C3", "P3"): 0.2, ("C4", "P4"): 0.2}


def simulate_subject(
    subject: int, change: float = 0.0, *, run: int = 0, spread: float = 0.05, samples: int = 2000
) -> Simulation:
    """Simulate a run of five channels with an alpha rhythm, at 100 Hz.

    A subject's weights differ from the usual ones by `spread` (a standard deviation), and are the
    same in all their runs. `change` is added to the weight of the `PLANTED` link.
    """
    person = np.random.default_rng([subject, 0])
    angle = 2 * np.pi * person.normal(_RHYTHM, 0.5) / _SFREQ
    lags = np.multiply.outer([2 * _DAMPING * np.cos(angle), -(_DAMPING**2)], np.eye(len(CHANNELS)))
    for link, weight in _LINKS.items():
        source, target = map(CHANNELS.index, link)
        lags[0, target, source] = person.normal(weight, spread) + change * (link == PLANTED)
    noise = np.random.default_rng([subject, 1 + run])
    return generate(lags, samples=samples, sfreq=_SFREQ, channels=CHANNELS, seed=noise)
