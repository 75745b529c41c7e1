"""A folder of recordings on the server, which everyone with an account may read."""

import os
from itertools import islice
from pathlib import Path

from tvconn_core.errors import InputError
from tvconn_core.recording.readers import main_files

_MOST_FOLDERS = 5_000


class ServerFolder:
    """Nothing is ever written here, and links that lead out of it are not followed."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()

    def names(self) -> list[str]:
        """Return the recordings' paths within the folder, with `/` between the parts."""
        found: list[Path] = []
        for parent, folders, _ in islice(os.walk(self.path), _MOST_FOLDERS):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            found += self._recordings(Path(parent))
        return [path.relative_to(self.path).as_posix() for path in found]

    def files(self, name: str) -> list[Path]:
        """Return the recording that `names` lists under `name`, and then its companions."""
        if name not in self.names():
            raise InputError("There is no such recording in the server's folder. Choose another.")
        main = self.path / name
        return [main, *self._recordings(main.parent)[main]]

    def _recordings(self, folder: Path) -> dict[Path, list[Path]]:
        files = [
            path
            for path in sorted(folder.iterdir())
            if not path.name.startswith(".")
            and path.is_file()
            and path.resolve().is_relative_to(self.path)
        ]
        try:
            return main_files(files)
        except InputError:
            return {}
