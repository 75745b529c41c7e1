"""A result's whole history as plain data, and running that again."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from tvconn_core.errors import InputError, as_input_error
from tvconn_core.recording.readers import ReadOptions
from tvconn_core.workspace.desk import Desk
from tvconn_core.workspace.exports.numbers import check_output, write_result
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
        elif "signals" in _described(item):
            yield item


def signals_name(recording: StoredRecording) -> str:
    """Return the name under which a script looks for such signals."""
    return f"signals-{recording.record.digest[:12]}.nc"


def reproduce(
    plan: Mapping[str, Any], folder: str | Path = ".", output: str | Path | None = None
) -> xr.Dataset:
    """Run the plan of an exported script, with its recordings in `folder`, and return the result.

    The jobs are the dashboard's own, run in a workspace that is then removed. `output` names a
    .nc or .csv file to write as well.
    """
    if not isinstance(plan, Mapping) or plan.get("version") != PLAN_VERSION:
        raise InputError("This plan is not in a format that this tvconn reads. Update tvconn.")
    if output is not None:
        check_output(output)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        workspace = Workspace(scratch)
        result = workspace.desk().result(_made(plan, workspace, Path(folder))).dataset()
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
    companions = sorted(path.name for path in beside if path.name != item.path.name)
    return {"files": [item.path.name, *companions], "read": record.read, "name": item.name}


def _made(step: Mapping[str, Any], workspace: Workspace, folder: Path) -> str:
    desk = workspace.desk()
    with as_input_error("This plan is damaged. Export the script again.", KeyError, TypeError):
        if "job" not in step:
            return _added(step, desk, folder).id
        inputs = [_made(parent, workspace, folder) for parent in step["inputs"]]
        job = desk.submit(step["job"], inputs, step["settings"])
    workspace.run_queued()
    if (job := desk.job(job.id)).state != "done":
        raise InputError(f"The {step['job']} job failed. {job.error}")
    return job.result


def _added(step: Mapping[str, Any], desk: Desk, folder: Path) -> StoredRecording:
    if how := step.get("simulation"):
        return desk.add_simulation(how["name"], how["seed"], **how["options"])
    paths = [folder / name for name in step.get("files") or [step["signals"]]]
    if missing := [path.name for path in paths if not path.is_file()]:
        raise InputError(
            f"The folder {folder.resolve()} lacks {', '.join(missing)}. Put the files there, or "
            "name the folder that has them."
        )
    if "signals" in step:
        return desk.add_recording(read_recording(paths[0]), step["name"])
    recording = desk.add_files(paths)[0]
    desk.rename(recording.id, step["name"])
    return desk.set_read_options(recording.id, ReadOptions.parse(step["read"]))
