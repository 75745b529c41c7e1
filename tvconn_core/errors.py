"""What a user can put right, and what they should know."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """A file or a setting cannot be used. The message names the cause and the remedy."""


class DataWarning(UserWarning):
    """Something about the data that bears on how far a result can be trusted."""


def warn(message: str) -> str:
    """Issue a `DataWarning` at the user's own line, and return the text to keep with the result."""

    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)
    return message


def one_of(what: str, value: object, allowed: Iterable[str]) -> str:
    """Return `value` if it is allowed; otherwise raise an error that lists the choices."""
    choices = list(allowed)
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(f"Unknown {what} {value!r}. Choose one of: {', '.join(choices)}.{hint}")


@contextmanager
def as_input_error(message: str, *causes: type[Exception]) -> Iterator[None]:
    """Turn the given exceptions into an `InputError` with `message`."""
    try:
        yield
    except InputError:
        raise
    except causes as error:
        raise InputError(message) from error
