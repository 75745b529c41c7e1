"""The report's sections. Each module here defines `SECTION`, and is found without being listed.

All text is plain, and is escaped for you. The report adds the warnings (the dataset's attribute
`warnings`), the settings and the provenance by itself. See `connectivity.py` for an example.
"""

import importlib
import pkgutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

    from tvconn_core.workspace.exports.subject import Subject


@dataclass(frozen=True)
class Notice:
    """A sentence that must not be missed."""

    text: str
    status: Literal["pass", "caution", "fail"] = "caution"


@dataclass(frozen=True)
class Table:
    """A table, without its index. Give the columns the names that readers should see."""

    rows: "pd.DataFrame"
    caption: str = ""


@dataclass(frozen=True)
class Picture:
    """A Plotly figure, drawn `height` pixels tall, or the bytes of an SVG file."""

    figure: "go.Figure | bytes"
    caption: str
    height: int = 360
    half: bool = False  # two of these stand side by side


# A string is a paragraph.
Block = str | Notice | Table | Picture
# Takes a full reference, and returns its mark for the text, such as "[2]".
Cite = Callable[[str], str]


@dataclass(frozen=True)
class Section:
    """A part of the report, and the sentences that go with it into the methods paragraph.

    Attributes
    ----------
    title
        Its heading.
    rank
        Its place. Below 20 is before the warnings, for a verdict; a fit's figures are at 30.
    kinds
        The kinds of result that have it.
    blocks
        Yields its content. A section with none is left out.
    methods
        Says in the past tense what was done. It is also used for results made from this one.
    in_parent
        Whether it also appears in the report of the result that this one was made from.
    """

    title: str
    rank: int
    kinds: tuple[str, ...]
    blocks: Callable[["Subject"], Iterable[Block]]
    methods: Callable[["Subject", Cite], str] | None = None
    in_parent: bool = False


@cache
def all_sections() -> list[Section]:
    """Return every section, in order."""
    names = [module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_"]
    found = [importlib.import_module(f"{__name__}.{name}").SECTION for name in names]
    return sorted(found, key=lambda section: section.rank)


def sections_of(subject: "Subject") -> list[tuple[Section, "Subject"]]:
    """Return the sections of a result's report, each with the result that it describes."""
    found = []
    for section in all_sections():
        if subject.result.kind in section.kinds:
            found.append((section, subject))
        elif section.in_parent:
            children = filter(None, map(subject.child, section.kinds))
            found += [(section, child) for child in children]
    return found
