"""How much of the disk each user takes, and whether more fits."""

import shutil
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tvconn_core.errors import InputError
from tvconn_core.recording.limits import GIGABYTE, size_in_words
from tvconn_core.workspace.files import DISK_FULL, folder_size
from tvconn_core.workspace.users import is_guest

if TYPE_CHECKING:
    from tvconn_core.workspace.workspace import Workspace

_EACH_GUEST, _ALL_GUESTS = GIGABYTE // 4, 8 * GIGABYTE


@dataclass(frozen=True)
class Usage:
    """Bytes. `unfinished` are uploads under way and the parts of jobs that are not done."""

    recordings: int
    results: int
    bin: int
    unfinished: int
    quota: int | None
    free: int  # on the disk

    @property
    def total(self) -> int:
        """All that counts against the quota."""
        return self.recordings + self.results + self.bin + self.unfinished


def usage_of(workspace: "Workspace", user: str) -> Usage:
    """Measure one user's share of a workspace."""
    store = workspace.store
    recordings, results = (
        [record for record in shelf.all() if record.owner == user]
        for shelf in (store.recordings, store.results)
    )
    jobs = (workspace.queue.get(folder.name) for folder in (store.path / "work").iterdir())
    pending = [store.scratch(job.id) for job in jobs if job is not None and job.owner == user]
    quota = _EACH_GUEST / GIGABYTE if is_guest(user) else workspace.limits.quota
    return Usage(
        recordings=sum(record.size for record in recordings if not record.deleted),
        results=sum(record.size for record in results if not record.deleted),
        bin=sum(record.size for record in (*recordings, *results) if record.deleted),
        unfinished=sum(map(folder_size, (workspace.incoming(user), *pending))),
        quota=None if quota is None else round(quota * GIGABYTE),
        free=shutil.disk_usage(workspace.path).free,
    )


def check_room(workspace: "Workspace", user: str, size: int) -> None:
    """Raise unless `size` more bytes fit the disk and the user's quota."""
    if size > shutil.disk_usage(workspace.path).free:
        raise InputError(DISK_FULL)
    if workspace.limits.quota is None and not is_guest(user):
        return
    usage = usage_of(workspace, user)
    if usage.quota is not None and usage.total + size > usage.quota:
        more = f", and this needs {size_in_words(size)} more" if size else ""
        raise InputError(
            f"You use {size_in_words(usage.total)} of your quota of {size_in_words(usage.quota)}"
            f"{more}. Delete recordings or results, and empty the bin on the Jobs page."
        )
    if is_guest(user):
        taken = sum(record.size for record in workspace.store.records() if is_guest(record.owner))
        if taken + size > _ALL_GUESTS:
            raise InputError("The guests' space on this server is full. The lessons still work.")
