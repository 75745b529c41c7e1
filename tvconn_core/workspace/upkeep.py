"""Removing what has outlived its use: old deletions, guests' work, and the debris of a crash."""

import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from tvconn_core.workspace.files import TEMPORARY
from tvconn_core.workspace.users import is_guest

if TYPE_CHECKING:
    from tvconn_core.workspace.workspace import Workspace

BIN_HOURS = 24

_HOUR, _DAY = 3600.0, 86_400.0
_DONE_JOBS_DAYS = 7


def tidy(workspace: "Workspace", now: float | None = None) -> None:
    """Do all the upkeep that is due. The dispatcher calls this every minute."""
    now = now or time.time()
    for record in workspace.store.records():
        binned = record.deleted is not None and now - record.deleted > BIN_HOURS * _HOUR
        if binned or (is_guest(record.owner) and now - record.created > _DAY):
            workspace.erase(record.id)
            workspace.log.write(record.owner, "expire", item=record.id)
    for job in workspace.queue.all():
        if job.state == "done" and now - (job.finished or now) > _DONE_JOBS_DAYS * _DAY:
            workspace.forget_job(job)
    for path in _debris(workspace, now):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)


def _debris(workspace: "Workspace", now: float) -> list[Path]:
    root = workspace.path
    drafts = [
        path
        for pattern in ("", "recordings/", "results/")
        for path in root.glob(f"{pattern}{TEMPORARY}*")
    ]
    debris = [path for path in (*drafts, *root.glob("incoming/*/*")) if _idle(path, now) > _HOUR]
    for folder in root.glob("work/*"):
        job = workspace.queue.get(folder.name)
        if job is None or job.state == "done":
            debris.append(folder)
        elif not job.active:
            debris += [path for path in folder.iterdir() if not path.name.startswith("part-")]
    return debris + [
        folder
        for folder in root.glob("tmp/*")
        if not (folder.name.isdecimal() and psutil.pid_exists(int(folder.name)))
    ]


def _idle(path: Path, now: float) -> float:
    """Return the seconds since anything in a file or folder was written."""
    with suppress(FileNotFoundError):
        return now - max(part.lstat().st_mtime for part in (path, *path.rglob("*")))
    return 0.0
