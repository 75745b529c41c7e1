"""What the commands that run a test share."""

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from typer import Option

from tvconn_core.cli.console import print_warnings
from tvconn_core.errors import InputError
from tvconn_core.settings import Settings
from tvconn_core.workspace.exports import check_output, write_dataset

_MOST_ROWS = 20


def described(form: type[Settings], name: str, *flags: str) -> Any:
    """Return an option whose help is that of a setting."""
    return Option(*flags, help=form.model_fields[name].description)


def check_target(output: Path, *recordings: Path) -> None:
    """Refuse an output that cannot be written, before any work."""
    if check_output(output).resolve() in {path.expanduser().resolve() for path in recordings}:
        raise InputError("The output would overwrite a recording. Name another file.")


def deliver(result: xr.Dataset, output: Path, headline: str, table: pd.DataFrame) -> None:
    """Write a test's result, and print what it found."""
    write_dataset(output, result)
    print_warnings(result.attrs.get("warnings", ()))
    print(headline)
    if len(table):
        print(table.head(_MOST_ROWS).to_string(index=False))
    print(f"Wrote {output}.")
