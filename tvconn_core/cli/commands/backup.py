"""`tvconn backup`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from tvconn_core.cli.console import WorkspaceOption
from tvconn_core.workspace.backup import copy_checked


def command(
    folder: Annotated[Path, Argument(help="A new folder for the copy.")],
    workspace: WorkspaceOption = None,
) -> None:
    """Copy the workspace, even while it is served, and check the copy."""
    print(copy_checked(workspace, folder))
