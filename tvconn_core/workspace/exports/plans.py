"""A result's whole history as plain data, and running that again."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from tvconn_core.errors import InputError, as_input_error
from tvconn_core.recording.readers import ReadOptions, safe_name
from tvconn_core.text import typed_path
from tvconn_core.workspace.desk import Desk
from tvconn_core.workspace.exports.numbers import check_output, write_result
from tvconn_core.workspace.exports.originals import Originals, fingerprint
from tvconn_core.workspace.files import new_id
from tvconn_core.workspace.netcdf import read_recording
from tvconn_core.workspace.stored import StoredRecording, StoredResult
from tvconn_core.workspace.workspace import Workspace

PLAN_VERSION = 1


def plan_of(result: StoredResult) -> dict[str, Any]:
    """Describe a result by its settings and inputs, down to file names and simulations."""
    return {"version": PLAN_VERSION} | _described(result)


def held_signals(result: StoredResult) -> Iterator[StoredRecording]:
    """Yield the inputs that neither a file nor a seed gives back, such as ICA sources."""
    for item in result.inputs:
        if isinstance(item, StoredResult):
            yield from held_signals(item)
        elif not (item.record.simulation or item.record.file):
            yield item


def signals_name(recording: StoredRecording) -> str:
    """Return the name under which a script looks for such signals."""
    return f"signals-{recording.record.digest[:12]}.nc"


def reproduce(
    plan: Mapping[str, Any], folder: str | Path = ".", output: str | Path | None = None
) -> xr.Dataset:
    """Run an exported script's plan, with its recordings under `folder`, and return the result.

    The jobs are the dashboard's own, run in a workspace that is then removed. `output` names a
    .nc or .csv file to write as well.
    """
    if not isinstance(plan, Mapping) or plan.get("version") != PLAN_VERSION:
        raise InputError("This plan is not in a format that this tvconn reads. Update tvconn.")
    if output is not None:
        check_output(output)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        workspace = Workspace(scratch)
        made = _made(plan, workspace, Originals(typed_path(folder)))
        result = workspace.desk().result(made).dataset()
    if output is not None:
        write_result(output, result)
    return result


def _described(item: StoredRecording | StoredResult) -> dict[str, Any]:
    if isinstance(item, StoredResult):
        inputs = [_described(parent) for parent in item.inputs]
        settings = item.params.model_dump(mode="json")
        return {"job": item.kind, "settings": settings, "inputs": inputs}
    record = item.record
    if record.simulation:
        return {"simulation": record.simulation}
    if not record.file:
        return {"signals": signals_name(item), "name": item.name}
    beside = (
        map(Path, record.companions) if record.origin == "server" else item.path.parent.iterdir()
    )
    files = [item.path, *sorted(path for path in beside if path.name != item.path.name)]
    return {
        "files": [path.name for path in files],
        "fingerprints": list(map(fingerprint, files)),
        "read": record.read,
        "name": item.name,
    }


def _made(step: Mapping[str, Any], workspace: Workspace, originals: Originals) -> str:
    desk = workspace.desk()
    with as_input_error("This plan is damaged. Export the script again.", KeyError, TypeError):
        if "job" not in step:
            return _added(step, desk, originals).id
        inputs = [_made(parent, workspace, originals) for parent in step["inputs"]]
        job = desk.submit(step["job"], inputs, step["settings"])
    workspace.run_queued()
    if (job := desk.job(job.id)).state != "done":
        raise InputError(f"The {step['job']} job failed. {job.error}")
    return job.result


def _added(step: Mapping[str, Any], desk: Desk, originals: Originals) -> StoredRecording:
    if how := step.get("simulation"):
        return desk.add_simulation(how["name"], how["seed"], **how["options"])
    if "signals" in step:
        return desk.add_recording(read_recording(originals.find(step["signals"])), step["name"])
    # The files may lie in several folders, and a header looks for its companions in its own.
    together = desk.upload_folder(new_id())
    marks = dict(zip(step["files"], step.get("fingerprints", ()), strict=False))
    paths = [
        shutil.copyfile(originals.find(name, marks.get(name, "")), together / safe_name(name))
        for name in step["files"]
    ]
    recording = desk.add_files(paths)[0]
    desk.rename(recording.id, step["name"])
    return desk.set_read_options(recording.id, ReadOptions.parse(step["read"]))
