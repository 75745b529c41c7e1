"""Finding a workspace, and checking that this release can read it."""

import json
import os
from pathlib import Path

import platformdirs

from tvconn_core.errors import InputError, as_input_error
from tvconn_core.text import typed_path
from tvconn_core.workspace.records import FORMAT_VERSION

MARKER = "workspace.json"


def workspace_path(path: str | Path | None) -> Path:
    """Return the folder given, or else TVCONN_WORKSPACE, or else the user's data folder."""
    default = os.environ.get("TVCONN_WORKSPACE") or platformdirs.user_data_dir("tvconn", False)
    return typed_path(path or default).resolve()


def identity(path: Path) -> str:
    """Return the id that a workspace has on every machine that mounts it."""
    if not (path / MARKER).is_file():
        raise InputError(f"There is no workspace in {path}. Give its folder with --workspace.")
    with as_input_error(
        f"{path / MARKER} is damaged. Restore it from a backup, or delete it to have it made anew.",
        ValueError,
        KeyError,
        TypeError,
    ):
        marker = json.loads((path / MARKER).read_bytes())
        if marker["format"] > FORMAT_VERSION:
            raise InputError(
                f"The workspace in {path} has format {marker['format']}, and this tvconn reads "
                f"up to format {FORMAT_VERSION}. Update tvconn; nothing was changed."
            )
        return str(marker.get("id", "unnamed"))
