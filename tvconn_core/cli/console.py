"""What commands show while they work. It goes to stderr, so that stdout holds only answers."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from rich import progress as bars
from rich.console import Console
from typer import Option

from tvconn_core.errors import InputError
from tvconn_core.progress import Progress

WorkspaceOption = Annotated[
    Path | None,
    Option(help="The folder for recordings, results and accounts. Default: your data folder."),
]


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Yield a reporter that draws a bar with the time left. On an error the bar leaves no trace."""
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
    )
    console = Console(stderr=True)
    bar = bars.Progress(*columns, console=console, redirect_stdout=False)
    task = bar.add_task(label, total=1.0)
    bar.start()
    try:
        yield lambda fraction: bar.update(task, completed=fraction)
        bar.update(task, completed=1.0)
    except (InputError, OSError, MemoryError):
        bar.live.transient = True
        console.quiet = not console.is_terminal
        raise
    finally:
        bar.stop()


def print_warnings(messages: Iterable[str]) -> None:
    """Print each warning once."""
    for message in dict.fromkeys(messages):
        print(f"Warning: {message}", file=sys.stderr)
