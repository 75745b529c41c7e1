"""From a user's request to a job in the queue, or to the result that already answers it."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from tvconn_core.errors import InputError
from tvconn_core.settings import Settings
from tvconn_core.version import __version__
from tvconn_core.workspace.files import digest_text
from tvconn_core.workspace.jobs.job import Job
from tvconn_core.workspace.records import ResultRecord
from tvconn_core.workspace.store import Store
from tvconn_core.workspace.stored import StoredRecording, StoredResult
from tvconn_core.workspace.tasks import find_task
from tvconn_core.workspace.work import Work

if TYPE_CHECKING:
    from tvconn_core.workspace.workspace import Workspace


def plan_job(
    owner: str,
    kind: str,
    inputs: Sequence[StoredRecording | StoredResult],
    params: Settings | Mapping[str, Any],
    name: str | None,
) -> Job:
    """Check a request, and return its job."""
    task = find_task(kind)
    work = Work(task.settle(Work(task.params.parse(params), inputs)), inputs)
    settings = work.params.model_dump(mode="json")
    data = [(item.record.digest, getattr(item.record, "read", {})) for item in inputs]
    return Job(
        owner=owner,
        kind=kind,
        name=name or _default_name(inputs) or task.label,
        summary=task.summary(work.params),
        inputs=tuple(item.id for item in inputs),
        params=settings,
        digest=digest_text(kind, __version__, json.dumps([settings, data], sort_keys=True)),
        parts=task.split.count(work) if task.split else 0,
        tolerant=task.split is not None and task.split.tolerant,
    )


def enqueue(workspace: "Workspace", job: Job, check_room: Callable[[], None]) -> Job:
    """Queue a job, unless its owner has the same work stored or under way.

    Other users' work is never reused: a quick answer would tell that they hold the same data.
    """
    queue = workspace.queue
    if stored := _stored_twin(workspace.store, job):
        job.result, job.inputs, job.reused = stored.id, stored.inputs, True
        job.end("done")
        queue.put(job)
        return job
    check_room()
    with queue.transaction():
        waiting = [other for other in queue.active() if other.owner == job.owner]
        for other in waiting:
            if other.digest == job.digest and other.inputs == job.inputs:
                return other
        if len(waiting) >= workspace.limits.queued_jobs:
            raise InputError(
                f"You have {len(waiting)} jobs in the queue, which is the limit. Wait for one to "
                "finish, or cancel some on the Jobs page."
            )
        queue.put(job)
    workspace.wake.set()
    return job


def _stored_twin(store: Store, job: Job) -> ResultRecord | None:
    for record in store.results.all():
        if (record.owner, record.digest, record.deleted) != (job.owner, job.digest, None):
            continue
        # The same file uploaded twice is the same data. A result made from other results is
        # found through them, though, so there the very same inputs are needed.
        copies = all(
            isinstance(found := store.find(item), StoredRecording)
            and found.record.owner == job.owner
            for item in record.inputs
        )
        if copies or record.inputs == job.inputs:
            return record
    return None


def _default_name(inputs: Sequence[StoredRecording | StoredResult]) -> str:
    names = list(dict.fromkeys(item.name for item in inputs))
    return " and ".join(names) if len(names) <= 2 else f"{names[0]} and {len(names) - 1} more"
