"""Split one recording into components, and fit a dipole to each."""

import xarray as xr

from tvconn_core.sources.recipe import SourceRecipe
from tvconn_core.workspace.tasks import Task
from tvconn_core.workspace.work import Work


def _settle(work: Work[SourceRecipe]) -> SourceRecipe:
    recipe = work.params.changed(read=work.recording.options(work.params.read))
    recipe.check(work.recording.source(recipe.read))
    return recipe


def _run(work: Work[SourceRecipe]) -> xr.Dataset:
    source = work.recording.read_as(work.params.read).source()
    return work.params.run(source, work.progress).components


TASK = Task(
    label="Sources",
    params=SourceRecipe,
    run=_run,
    url="/sources?id={id}",
    rerun_url="/sources?recording={input}&like={id}",
    summary=lambda recipe: recipe.summary,
    settle=_settle,
)
