"""Lessons on the estimators and their settings."""

from typing import Any

import numpy as np
import xarray as xr

from tvconn_core.estimators import fit, forgetting_for
from tvconn_core.figures.choices import order_figure
from tvconn_core.lessons import parts
from tvconn_core.lessons.lesson import Lesson, Outcome, Slider
from tvconn_core.model import Model
from tvconn_core.simulation import Link
from tvconn_core.simulation.links import rhythm

_SAMPLES = 6000
_TIMES = np.arange(3, 57, 0.25)
_MEMORIES = (0.25, 0.5, 1, 2, 4, 8, 16)


def _course(model: Model) -> xr.DataArray:
    return parts.link(model.at(_TIMES).connectivity("lpdc", [10])).squeeze("freq", drop=True)


def _forgetting(memory: float) -> Outcome:
    links = [*parts.rhythms(10, 20), Link(source=0, target=1, weight=0.4, course="on")]
    simulation, factor = parts.simulated(links, _SAMPLES), forgetting_for(memory, parts.SFREQ)
    truth = _course(simulation.truth)
    estimate = _course(fit(simulation.recording, "cakf", order=2, forgetting=factor, step=10))
    after = estimate.sel(time=slice(30, None))
    risen = after["time"].values[after.values > 0.8 * float(truth.max())]
    numbers = {
        "factor": factor,
        "noise": float(estimate.sel(time=slice(None, 29)).mean()),
        "delay": float(risen[0] if risen.size else _TIMES[-1]) - 30,
        "error": parts.error(estimate, truth),
    }
    finding = (
        "With a forgetting factor of {factor:.4g}, the absent link reads {noise:.2f}, and the "
        "estimate takes {delay:.1f} s to follow the switch. Its error is {error:.3f}."
    )
    figure = parts.against_truth(truth, {"Kalman filter": estimate}, "LPDC of A → B at 10 Hz")
    return Outcome({"Truth and estimate": figure}, finding.format(**numbers), numbers)


def _estimators(memory: float, width: float) -> Outcome:
    links = [
        *parts.rhythms(10, 20, 15),
        Link(source=0, target=1, weight=0.5, course="bump", width=width / 60 / 2.355),
        Link(source=2, target=1, weight=0.3),
    ]
    simulation = parts.simulated(links, _SAMPLES)
    choices: dict[str, tuple[str, dict[str, Any]]] = {
        "Kalman": ("cakf", {"forgetting": forgetting_for(memory, parts.SFREQ)}),
        "Window": ("window", {"window": 2 * memory}),
        "Linkwise": ("linkwise", {}),
    }
    lpdc = {
        name: fit(simulation.recording, estimator, order=2, step=16, **settings)
        .at(_TIMES)
        .connectivity("lpdc", [10])
        .squeeze("freq", drop=True)
        for name, (estimator, settings) in choices.items()
    }
    truth = simulation.truth.at(_TIMES).connectivity("lpdc", [10]).squeeze("freq", drop=True)
    figures = {
        title: parts.against_truth(
            parts.link(truth, source),
            {name: parts.link(values, source) for name, values in lpdc.items()},
            "LPDC at 10 Hz",
        )
        for title, source in (("A → B, a burst", "A"), ("C → B, constant", "C"))
    }
    numbers = {name: parts.error(values, truth) for name, values in lpdc.items()}
    listed = ", ".join(f"{name} {error:.3f}" for name, error in numbers.items())
    return Outcome(figures, f"The error over all links: {listed}.", numbers)


def _order(order: float) -> Outcome:
    # A is the product of two resonances, so its true order is 4.
    first, second = ([1, *(-link.weight for link in rhythm(0, f, 0.9))] for f in (0.1, 0.32))
    own = -np.convolve(first, second)[1:]
    links = [Link(source=0, target=0, lag=lag, weight=w) for lag, w in enumerate(own, start=1)]
    links += [Link(source=1, target=1, weight=0.4), Link(source=0, target=1, lag=3, weight=0.3)]
    simulation = parts.simulated(links, 600)
    whole = len(simulation.recording.times) / parts.SFREQ
    chosen = fit(simulation.recording, "window", window=whole, max_order=30)
    truth = parts.over_frequency(simulation.truth, "pdc")
    estimate = parts.over_frequency(parts.stationary(simulation.recording, int(order)), "pdc")
    curves = {"Estimate": parts.link(estimate), "B → A, absent": parts.link(estimate, "B", "A")}
    figures = {
        "Truth and estimate": parts.against_truth(parts.link(truth), curves, "PDC of A → B"),
        "What the criteria say": order_figure(chosen.details, int(order)),
    }
    numbers = {"order": order, "error": parts.error(estimate, truth), "best": chosen.order}
    finding = (
        "At order {order:g} the error is {error:.3f}. The true order is 4; BIC chooses {best}."
    )
    return Outcome(figures, finding.format(**numbers), numbers)


_MEMORY = Slider("memory", "Memory (s)", "1 / ((1 − factor) × sampling rate).", _MEMORIES, 2)

FORGETTING = Lesson(
    "The forgetting factor",
    "A link switches on at 30 s. A Kalman filter follows it by slowly forgetting the past. A short "
    "memory follows quickly but is noisy; a long one is steady but late. In the Analyse page, "
    "“auto” finds the balance from the data.",
    "Find the memory with the least error. Is that also the quickest?",
    (_MEMORY,),
    _forgetting,
)
ESTIMATORS = Lesson(
    "Kalman, window and linkwise",
    "One link comes in a burst, and another never changes. A Kalman filter and a sliding window "
    "(here twice as long as the memory) use one memory for all links, so they must blur the first "
    "or leave noise in the second. Linkwise gives each link a memory of its own.",
    "Look for a memory that suits both links. Linkwise ignores that slider.",
    (_MEMORY, Slider("width", "Length of the burst (s)", "At half height.", (2, 4, 8, 16), 4)),
    _estimators,
)
ORDER = Lesson(
    "Model order",
    "The order is how many past samples predict the next. Each rhythm needs two. Too low an order "
    "merges A's two rhythms and misses its slow link; too high a one fits noise. The information "
    "criteria weigh the gain in prediction against the number of coefficients.",
    "Go from 1 to 30, and compare the error with the criteria's lowest points.",
    (Slider("order", "Model order", "Past samples in the model.", (1, 2, 3, 4, 8, 16, 30), 2),),
    _order,
)
