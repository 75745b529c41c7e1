"""The task of a recipe that turns one recording into a dataset."""

from typing import Any

import xarray as xr

from tvconn_core.settings import Settings
from tvconn_core.workspace.tasks import Task
from tvconn_core.workspace.work import Work


def recording_task(label: str, recipe: type[Settings], page: str) -> Task[Any]:
    """`recipe` has `read`, `summary`, `check(source)` and `run(source, progress)`."""
    return Task(
        label=label,
        params=recipe,
        run=_run,
        url=f"{page}?id={{id}}",
        rerun_url=f"{page}?recording={{input}}&like={{id}}",
        summary=lambda params: params.summary,
        settle=_settle,
    )


def _settle(work: Work[Any]) -> Any:
    # The recipe must hold the recording's saved corrections, to give the same numbers elsewhere.
    recipe = work.params.changed(read=work.recording.options(work.params.read))
    recipe.check(work.recording.source(recipe.read))
    return recipe


def _run(work: Work[Any]) -> xr.Dataset:
    return work.params.run(work.recording.read_as(work.params.read).source(), work.progress)
