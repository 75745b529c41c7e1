"""From each row's links to the means of the groups and the test between them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from tvconn_core.arrays import Floats
from tvconn_core.inference.groups.design import Design
from tvconn_core.inference.groups.permutation import permutation_test
from tvconn_core.inference.groups.rows import Row
from tvconn_core.progress import Progress, silent

CELL = ("interval", "band", "link")


def analyse(
    rows: Sequence[Row], values: Floats, design: Design, progress: Progress = silent
) -> xr.Dataset:
    """Analyse the rows' values [row, interval, band, link].

    Returns `value` for each subject and condition, `mean` and `sd` for each set (a group or a
    condition), and, if there is a test, the arrays of `permutation_test` with `significant`.
    """
    subjects = design.subjects(values)
    each = subjects.values()
    spreads = [v.std(axis=0, ddof=1) if len(v) > 1 else np.full_like(v[0], np.nan) for v in each]
    shape = (len(subjects), *values.shape[1:])
    result = _observations(rows, values).assign(
        mean=(("set", *CELL), np.reshape([own.mean(axis=0) for own in each], shape)),
        sd=(("set", *CELL), np.reshape(spreads, shape)),
    )
    counts = np.array([len(own) for own in each], int)
    result = result.assign_coords(set=np.array(list(subjects), str), subjects=("set", counts))
    comparison, notes = design.comparison, list(design.notes)
    attrs: dict[str, Any] = comparison.model_dump() | {"title": comparison.title, "warnings": notes}
    if design.obstacle:
        notes.append(f"No test was made. {design.obstacle}")
    if design.obstacle or comparison.compare == "none":
        return result.assign_attrs(attrs)
    first, second = (subjects[name] for name in design.sides)
    outcome = permutation_test(first, second, comparison, progress)
    if outcome.least_p > comparison.level:
        notes.append(
            f"With so few subjects or permutations, no p-value can be below {outcome.least_p:.2g}, "
            f"so nothing can be found at {comparison.level:g}. Read the effect sizes, or add more."
        )
    arrays = outcome.arrays | {"significant": outcome.arrays["p"] <= comparison.level}
    result = result.assign({name: (CELL, array) for name, array in arrays.items()})
    return result.assign_attrs(attrs, deals=outcome.deals, exact=outcome.exact)


def _observations(rows: Sequence[Row], values: Floats) -> xr.Dataset:
    """Average each subject's runs of a condition, so that no table counts them as subjects."""
    runs: dict[tuple[str, str, str], list[int]] = {}
    for index, row in enumerate(rows):
        runs.setdefault((row.subject, row.group, row.condition), []).append(index)
    labels = dict(zip(("subject", "group", "condition"), zip(*runs, strict=True), strict=True))
    coords: dict[str, Any] = {"observation": np.arange(len(runs)) + 1}
    coords |= {name: ("observation", list(texts)) for name, texts in labels.items()}
    coords["runs"] = ("observation", [len(own) for own in runs.values()])
    means = np.array([values[own].mean(axis=0) for own in runs.values()])
    return xr.Dataset({"value": (("observation", *CELL), means)}, coords)
