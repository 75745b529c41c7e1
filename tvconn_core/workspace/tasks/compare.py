"""Compare two conditions, or intervals with a baseline, over the pooled runs of one person."""

import xarray as xr

from tvconn_core.inference.contrasts.recipe import ContrastRecipe
from tvconn_core.recording.preparation import plan
from tvconn_core.workspace.tasks import Task
from tvconn_core.workspace.work import Work


def _settle(work: Work[ContrastRecipe]) -> ContrastRecipe:
    for side in work.params.sides([recording.source() for recording in work.recordings]):
        for source, preparation in side:
            plan(source, preparation)
    return work.params


def _run(work: Work[ContrastRecipe]) -> xr.Dataset:
    return work.params.run([recording.source() for recording in work.recordings], work.progress)


TASK = Task(
    label="Contrast",
    params=ContrastRecipe,
    run=_run,
    url="/compare?id={id}",
    rerun_url="/compare?like={id}",
    summary=lambda recipe: f"{recipe.title}, {recipe.fit.estimator}, {recipe.contrast.measure}",
    settle=_settle,
)
