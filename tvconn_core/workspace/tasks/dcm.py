"""Weigh candidate networks as explanations of one recording's evoked responses."""

import xarray as xr

from tvconn_core.sources.dcm.recipe import DcmRecipe
from tvconn_core.workspace.tasks import Task
from tvconn_core.workspace.work import Work


def _settle(work: Work[DcmRecipe]) -> DcmRecipe:
    recipe = work.params.changed(read=work.recording.options(work.params.read))
    recipe.check(work.recording.source(recipe.read))
    return recipe


def _run(work: Work[DcmRecipe]) -> xr.Dataset:
    return work.params.run(work.recording.read_as(work.params.read).source(), work.progress)


TASK = Task(
    label="Dynamic causal model",
    params=DcmRecipe,
    run=_run,
    url="/dcm?id={id}",
    rerun_url="/dcm?recording={input}&like={id}",
    summary=lambda recipe: recipe.summary,
    settle=_settle,
)
