"""The kinds of job. Each module here defines `TASK`, and is found without being listed.

A module is named after its kind, with `_` for `-`. See `order.py` for a short one.
"""

import importlib
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, Generic, TypeVar
from urllib.parse import urlencode

import xarray as xr

from tvconn_core.errors import one_of
from tvconn_core.settings import Settings

if TYPE_CHECKING:
    from tvconn_core.workspace.work import Work

P = TypeVar("P", bound=Settings)


@dataclass(frozen=True)
class Split(Generic[P]):
    """How a task divides into independent parts, which any workers run in any order.

    Attributes
    ----------
    count
        The number of parts. It must be quick, and must not depend on the number of workers.
    run
        Computes part `index`. A finished part is kept, so a retried job resumes.
    tolerant
        If true, a part that fails is listed in `work.failed_parts`, and the job goes on.
    """

    count: Callable[["Work[P]"], int]
    run: Callable[["Work[P]", int], xr.Dataset]
    tolerant: bool = False


@dataclass(frozen=True)
class Task(Generic[P]):
    """A kind of job: recordings or results, and settings, in; one dataset out.

    Attributes
    ----------
    label
        The kind in plain words, for the Jobs page.
    params
        The class of its settings.
    run
        Does the work, in a worker. With `split` it runs last, and merges `work.parts()`.
    url
        The page of a result. `{id}` is the result's id, and `{input}` its first input's.
    rerun_url
        The page that runs it again with changed settings, in the same form.
    summary
        A few words on the settings, shown beside the name.
    settle
        Runs at submission, so it must be quick. It raises `InputError` for what cannot work,
        and returns the settings to keep.
    """

    label: str
    params: type[P]
    run: Callable[["Work[P]"], xr.Dataset]
    url: str
    rerun_url: str | None = None
    summary: Callable[[P], str] = lambda params: ""
    settle: Callable[["Work[P]"], P] = lambda work: work.params
    split: Split[P] | None = None

    def address(self, result: str, inputs: Sequence[str], view: Mapping[str, str]) -> str:
        """Return a result's page, opening on a view."""
        url = self.url.format(id=result, input=inputs[0] if inputs else "")
        return f"{url}&{urlencode(view)}" if view else url


@cache
def task_kinds() -> list[str]:
    """Return the names of all kinds."""
    names = (module.name for module in pkgutil.iter_modules(__path__))
    return [name.replace("_", "-") for name in names if not name.startswith("_")]


def is_known(kind: str) -> bool:
    """Say whether this release has a kind. A later one may have stored others."""
    return kind.replace("_", "-") in task_kinds()


def find_task(kind: str) -> Task[Any]:
    """Return the task of a kind."""
    module = one_of("kind of job", str(kind).replace("_", "-"), task_kinds()).replace("-", "_")
    return importlib.import_module(f"{__name__}.{module}").TASK
