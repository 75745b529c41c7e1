"""One HTML file that holds a whole result, opens offline and prints well."""

import base64
import json
import time
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from plotly.offline import get_plotlyjs

from tvconn_core.errors import InputError
from tvconn_core.workspace.exports.methods import methods_of
from tvconn_core.workspace.exports.sections import Block, Notice, Picture, Section, sections_of
from tvconn_core.workspace.exports.subject import Subject
from tvconn_core.workspace.stored import StoredRecording
from tvconn_core.workspace.tasks import find_task

_BEFORE_WARNINGS = 20
_LONGEST_LIST = 2000  # characters; a lead field has thousands of numbers
_PROVENANCE = {
    "tvconn_version": "Version of tvconn",
    "library_versions": "Libraries",
    "data_sha256": "SHA-256 of the data",
}


def report(subject: Subject) -> str:
    """Return the report of a result of any kind."""
    result, attrs = subject.result, subject.dataset.attrs
    sections = [_section(section, part) for section, part in sections_of(subject)]
    sections = [section for section in sections if section["blocks"]]
    live = any(block["kind"] == "plot" for section in sections for block in section["blocks"])
    return _template().render(
        title=result.name,
        kind=find_task(result.kind).label,
        data=[item.name for item in subject.lineage() if isinstance(item, StoredRecording)],
        made=time.strftime("%Y-%m-%d %H:%M %Z", time.localtime(result.record.created)),
        leading=[section for section in sections if section["rank"] < _BEFORE_WARNINGS],
        sections=[section for section in sections if section["rank"] >= _BEFORE_WARNINGS],
        warnings=subject.warnings,
        settings=_settings(subject),
        methods=methods_of(subject),
        provenance={label: attrs[name] for name, label in _PROVENANCE.items() if name in attrs},
        plotly=get_plotlyjs() if live else "",
    )


@cache
def _template() -> jinja2.Template:
    loader = jinja2.PackageLoader(str(__package__))
    options: dict[str, Any] = {"trim_blocks": True, "lstrip_blocks": True}
    pages = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, **options
    )
    return pages.get_template("report.html")


def _section(section: Section, subject: Subject) -> dict[str, Any]:
    """A section that cannot be made, as when its recording is gone, says so in its place."""
    blocks: list[Block] = []
    try:
        blocks.extend(section.blocks(subject))
    except InputError as error:
        blocks.append(Notice(str(error)))
    return {"title": section.title, "rank": section.rank, "blocks": list(map(_block, blocks))}


def _block(block: Block) -> dict[str, Any]:
    if isinstance(block, str):
        return {"kind": "text", "text": block}
    if isinstance(block, Notice):
        return {"kind": "notice"} | vars(block)
    if isinstance(block, Picture):
        if isinstance(block.figure, bytes):
            return {"kind": "image", "data": base64.b64encode(block.figure).decode()} | vars(block)
        return {"kind": "plot", "data": json.loads(block.figure.to_json())} | vars(block)
    numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in block.rows.dtypes]
    columns = [_cells(column) for _, column in block.rows.items()]
    rows = [list(zip(row, numeric, strict=True)) for row in zip(*columns, strict=True)]
    header = list(zip(block.rows.columns, numeric, strict=True))
    return {"kind": "table", "caption": block.caption, "header": header, "rows": rows}


def _cells(column: pd.Series) -> list[str]:
    """Give a column's numbers the same decimals, and no more than they have."""
    if pd.api.types.is_float_dtype(column):
        for decimals in range(3):
            if np.allclose(column, column.round(decimals), rtol=1e-6, atol=0):
                return [f"{value:.{decimals}f}" for value in column]
    return [_cell(value) for value in column]


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        if np.isnan(value):
            return ""
        return f"{value:.2g}" if 0 < abs(float(value)) < 0.01 else f"{value:.3f}"
    return str(value)


def _settings(subject: Subject) -> list[tuple[str, str]]:
    if subject.result.kind != "fit":
        return list(_flattened(subject.result.record.params))
    recipe, used = subject.result.recipe, subject.model.settings
    fit = {
        name: f"{_words(used.get(name))} (chosen automatically)" if value == "auto" else value
        for name, value in recipe.fit.in_use().items()
    }
    low, high = subject.explorer.band
    rows = {
        "reading": recipe.read.model_dump(exclude_defaults=True),
        "channels": subject.model.channels,
        "preparation": "; ".join(recipe.prepare.steps()) or "none",
        **{"window (s)" if name == "window" else name: value for name, value in fit.items()},
        "measure": subject.explorer.measure.label,
        "band": f"{low:g}-{high:g} Hz",
    }
    return list(_flattened(rows))


def _flattened(values: Mapping[str, Any], within: Iterable[str] = ()) -> Iterator[tuple[str, str]]:
    for name, value in values.items():
        path = [*within, name.replace("_", " ")]
        if isinstance(value, Mapping):
            yield from _flattened(value, path)
        elif value not in (None, (), []):
            yield ": ".join(path), _words(value)


def _words(value: Any) -> str:
    if isinstance(value, list | tuple):
        nested = any(isinstance(item, list | tuple) for item in value)
        text = ("; " if nested else ", ").join(map(_words, value))
        return f"{text[:_LONGEST_LIST]}… (all are in the recipe)" if text[_LONGEST_LIST:] else text
    return f"{value:.8g}" if isinstance(value, float) else _cell(value)
