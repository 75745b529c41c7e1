"""Running a command in the test's own process."""

import pytest

from tvconn_core.cli import main


def tvconn(capsys, *arguments):
    """Return the exit code, stdout and stderr."""
    with pytest.raises(SystemExit) as ending:
        main([str(argument) for argument in arguments])
    return ending.value.code, *capsys.readouterr()
