"""A study's rows from the names that BIDS gives its files."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath

from tvconn_core.errors import InputError
from tvconn_core.inference.groups.rows import Row
from tvconn_core.inference.groups.table import Table, read_table, with_groups

PARTICIPANTS = "participants.tsv"

_RECORDING = re.compile(r"sub-[^_]+(?:_\w+-[^_]+)*_(?:eeg|ieeg|meg)\.(?i:edf|bdf|vhdr|set|fif)")


def rows_named(files: Sequence[str]) -> list[Row]:
    """Return a row for each file, with what its name says, if it is named as in BIDS.

    The condition is the task, the session or both: whichever differs between the files. Runs
    become rows of one subject and condition.
    """
    found = [dict(re.findall(r"(?:^|_)(sub|ses|task)-([^_. ]+)", _base(file))) for file in files]
    varying = [key for key in ("ses", "task") if len({e[key] for e in found if key in e}) > 1]
    return [
        Row(
            file=file,
            subject=f"sub-{entities['sub']}" if "sub" in entities else "",
            condition=" ".join(entities[key] for key in varying or ["task"] if key in entities),
        )
        for file, entities in zip(files, found, strict=True)
    ]


def datasets(files: Iterable[str]) -> dict[str, list[str]]:
    """Sort relative paths into BIDS datasets, by the folder that holds their `sub-` folders."""
    found: dict[str, list[str]] = {}
    for file in files:
        *folders, name = PurePosixPath(file).parts
        if _RECORDING.fullmatch(name) and (subject := name.partition("_")[0]) in folders:
            found.setdefault("/".join(folders[: folders.index(subject)]) or ".", []).append(file)
    return found


def bids_table(
    files: Sequence[str], participants: Path | None, group_column: str | None = None
) -> Table:
    """Return the table of a dataset's files, with the groups of its participants.tsv."""
    rows = rows_named(files)
    if participants is None:
        return Table(rows, True, [f"There is no {PARTICIPANTS}, so no row has a group."])
    try:
        subjects = read_table(participants, group_column)
    except InputError as error:
        if group_column:
            raise
        return Table(rows, True, [f"No groups could be read from {PARTICIPANTS}. {error}"])
    return Table(with_groups(rows, subjects.rows), True, subjects.notes)


def read_bids(folder: Path, group_column: str | None = None) -> Table:
    """Return the table of a BIDS folder. Its files are named relative to it."""
    paths = sorted(path.relative_to(folder).as_posix() for path in folder.glob("sub-*/**/sub-*"))
    if not (files := datasets(paths).get(".")):
        raise InputError(
            f"{folder} holds no BIDS recordings, such as sub-01/eeg/sub-01_task-rest_eeg.edf. "
            "Give the folder that has the sub- folders, or a table of the files."
        )
    listed = folder / PARTICIPANTS
    return bids_table(files, listed if listed.is_file() or group_column else None, group_column)


def _base(file: str) -> str:
    return PurePosixPath(file).name
