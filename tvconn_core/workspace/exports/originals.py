"""Finding a plan's files again. A name alone will not do: every subject's may be rest.edf."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from tvconn_core.errors import InputError
from tvconn_core.recording.readers import safe_name

_PIECES, _PIECE_BYTES = 16, 2**16
_MOST_FOLDERS = 20_000


def fingerprint(path: Path) -> str:
    """Hash a file's size and pieces from all over it, which is quick at any size; "" if gone."""
    try:
        size = path.stat().st_size
        digest = hashlib.sha256(str(size).encode())
        with path.open("rb") as file:
            for start in range(0, size, max(size // _PIECES, _PIECE_BYTES)):
                file.seek(start)
                digest.update(file.read(_PIECE_BYTES))
    except OSError:
        return ""
    return digest.hexdigest()[:16]


@dataclass
class Originals:
    """The user's folder of recordings, with its subfolders."""

    folder: Path

    def find(self, name: str, wanted: str = "") -> Path:
        """Return the nearest file of this name that has the `wanted` fingerprint, if any."""
        seen = False
        for path in self._called(name):
            if not wanted or fingerprint(path) == wanted:
                return path
            seen = True
        if seen:
            raise InputError(
                f"The file {name} in {self.folder.resolve()} is not the one that was analysed. "
                'Name the folder that has the original, or delete its "fingerprints" from the plan.'
            )
        raise InputError(
            f"The folder {self.folder.resolve()} lacks {name}. Put the file there, or name the "
            "folder that has it."
        )

    def _called(self, name: str) -> Iterator[Path]:
        if (self.folder / name).is_file():
            yield self.folder / name
        yield from self._by_name.get(safe_name(name), ())

    @cached_property
    def _by_name(self) -> dict[str, list[Path]]:
        """An upload is stored under its safe name."""
        found = defaultdict(list)
        for parent, folders, names in islice(os.walk(self.folder), _MOST_FOLDERS):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            for name in names:
                found[safe_name(name)].append(Path(parent, name))
        return found
