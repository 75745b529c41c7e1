"""Keeping users' text inert: in figures, spreadsheets and file names."""

import html
import os
import re
import unicodedata
from pathlib import Path

_FORMULA_STARTS = ("=", "+", "-", "@")
_RESERVED_NAMES = re.compile(r"(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)", re.IGNORECASE)


def plotly_text(text: object) -> str:
    """Escape text for Plotly, which reads tags, entities, `%{fields}` and `$TeX$` in labels."""
    return html.escape(str(text), quote=False).replace("%", "&#37;").replace("$", "&#36;")


def one_line(text: object) -> str:
    """Replace line breaks and control codes, which SVG and a script's comments cannot hold."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def spreadsheet_text(text: object) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    cell = str(text)
    active = cell.startswith(("\t", "\r", "\n")) or cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if active else cell


def file_name(text: object, fallback: str = "result") -> str:
    """Make a name that is one ordinary file on every system, and fits in an HTTP header."""
    name = re.sub(r"[^\w.+-]+", "_", unicodedata.normalize("NFC", str(text)))
    name = name.encode()[:120].decode(errors="ignore").strip("._+-")
    return f"_{name}" if _RESERVED_NAMES.match(name) else name or fallback


def typed_path(path: str | os.PathLike[str]) -> Path:
    """Return a path with `~` for a home folder resolved. A name such as `~old.csv` is kept."""
    try:
        return Path(path).expanduser()
    except RuntimeError:
        return Path(path)
