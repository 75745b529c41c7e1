"""The task of a recipe that turns one recording into a dataset."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from tvconn_core.recording.readers import Source
from tvconn_core.settings import Settings
from tvconn_core.workspace.tasks import Task
from tvconn_core.workspace.work import Work


def settle_reading(work: Work[Any]) -> Any:
    """Return the recipe, checked against the recording."""
    # The recipe must hold the recording's saved corrections, to give the same numbers elsewhere.
    recipe = work.params.changed(read=work.recording.options(work.params.read))
    recipe.check(work.recording.source(recipe.read))
    return recipe


def source_as_settled(work: Work[Any]) -> Source:
    """Open the recording as its recipe says, whatever has been corrected since."""
    return work.recording.read_as(work.params.read).source()


def recording_task(
    label: str,
    recipe: type[Settings],
    page: str,
    stored: Callable[[Any], xr.Dataset] = lambda found: found,
) -> Task[Any]:
    """`recipe` has `read`, `summary`, `check(source)` and `run(source, progress)`.

    `stored` takes the dataset out of what `run` returns.
    """
    return Task(
        label=label,
        params=recipe,
        run=lambda work: stored(work.params.run(source_as_settled(work), work.progress)),
        url=f"{page}?id={{id}}",
        rerun_url=f"{page}?recording={{input}}&like={{id}}",
        summary=lambda params: params.summary,
        settle=settle_reading,
    )
