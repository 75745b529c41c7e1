"""The `tvconn` command."""

import importlib
import pkgutil
import sys
import warnings
from typing import Any

import typer

from tvconn_core.cli import commands
from tvconn_core.errors import DataWarning, InputError
from tvconn_core.version import __version__

_HELP = """Which brain signal drives which, at what frequency, and when.

With no command, serve the dashboard on this computer and open it in the browser.
"""


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit: with 2 and the message alone if the user can put it right."""
    given = sys.argv[1:] if arguments is None else arguments
    if not given or (given[0].startswith("--") and given[0] not in ("--help", "--version")):
        given = ["serve", *given]
    with warnings.catch_warnings():
        # Commands print a result's warnings themselves, once it exists.
        warnings.simplefilter("ignore", DataWarning)
        try:
            application(given[0])(given, prog_name="tvconn")
        except InputError as error:
            _refuse(str(error))
        except MemoryError:
            _refuse("There is not enough memory. Choose fewer channels or a shorter span.")
        except OSError as error:
            _refuse(": ".join(map(str, filter(None, (error.filename, error.strerror or error)))))


def _refuse(message: str) -> None:
    print(message, file=sys.stderr)
    raise SystemExit(2)


def application(wanted: str = "") -> typer.Typer:
    """Build the application, with only the wanted command if there is one, to start quickly."""
    app = typer.Typer(
        help=_HELP, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_version)
    found = (module.name for module in pkgutil.iter_modules(commands.__path__))
    names = [name.replace("_", "-") for name in found if not name.startswith("_")]
    for name in [wanted] if wanted in names else [] if wanted == "--version" else names:
        module = importlib.import_module(f"{commands.__name__}.{name.replace('-', '_')}")
        command: Any = module.command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"tvconn {__version__}")
        raise typer.Exit


def _version(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass
