"""What was chosen for each link, as labelled arrays for `Model.details`."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from tvconn_core.estimators.linkwise.courses import Smooth, Steps
from tvconn_core.estimators.linkwise.search import TargetFit
from tvconn_core.estimators.problem import Problem


def describe(problem: Problem, fits: Sequence[TargetFit]) -> xr.Dataset:
    """Return each link's kind, and its memory or its steps' times, by (source, target).

    The kinds are "absent", "constant", "smooth" and "steps". A link with several terms takes the
    kind of its strongest.
    """
    count, samples = problem.signals, problem.data.shape[1]
    info = problem.usable.sum() / problem.usable.any(axis=0).sum()
    kinds = np.full((2 * count, count), "absent", dtype="<U8")
    memory = np.full((2 * count, count), np.nan)
    edges: dict[tuple[int, int], set[int]] = {}
    for target, fit in enumerate(fits):
        kinds[np.flatnonzero(fit.present), target] = "constant"
        for term in sorted(fit.terms, key=lambda term: term.margin):
            match term.course:
                case Smooth() as course:
                    kinds[term.links, target] = "smooth"
                    memory[term.links, target] = min(course.memory(info), samples) / problem.sfreq
                case Steps() as course:
                    kinds[term.links, target], memory[term.links, target] = "steps", np.nan
                    for link in term.links[term.links < count]:
                        edges.setdefault((link, target), set()).update(course.edges)
    times = np.full((count, count, max(map(len, edges.values()), default=1)), np.nan)
    for cell, found in edges.items():
        times[cell][: len(found)] = problem.tmin + np.array(sorted(found)) / problem.sfreq
    pair, seconds = ("source", "target"), {"units": "s"}
    return xr.Dataset(
        {
            "link_kind": (pair, kinds[:count]),
            "link_memory": (pair, memory[:count], seconds),
            "link_steps": (pair, np.isfinite(times).sum(axis=2)),
            "link_step_times": ((*pair, "step"), times, seconds),
            "zero_lag_kind": (pair, kinds[count:]),
        },
        coords={name: list(problem.channels) for name in pair},
    )
