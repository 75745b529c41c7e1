"""Prepare one recording and fit a time-varying model to it."""

import xarray as xr

from tvconn_core.workspace.recipe import Recipe
from tvconn_core.workspace.tasks import Task
from tvconn_core.workspace.work import Work


def _settle(work: Work[Recipe]) -> Recipe:
    # The recipe must hold the recording's saved corrections, to give the same numbers elsewhere.
    return work.params.changed(read=work.recording.options(work.params.read))


def _run(work: Work[Recipe]) -> xr.Dataset:
    source = work.recording.source(work.params.read)
    return work.params.run_source(source, work.progress).to_dataset()


def _summary(recipe: Recipe) -> str:
    settings = recipe.fit.model_dump(exclude_defaults=True, exclude={"estimator"})
    words = [recipe.fit.estimator, *(f"{name} {value}" for name, value in settings.items())]
    if recipe.prepare.channels:
        words.append(f"{len(recipe.prepare.channels)} channels")
    if recipe.prepare.events:
        words.append("around " + " ".join(recipe.prepare.events))
    return ", ".join(words)


TASK = Task(
    label="Connectivity",
    params=Recipe,
    run=_run,
    url="/result?id={id}",
    rerun_url="/analyse?recording={input}&like={id}",
    summary=_summary,
    settle=_settle,
)
