"""With this folder on PYTHONPATH, servers and workers know the `probe` task too."""

from pathlib import Path

from tvconn_core.workspace import tasks

tasks.__path__.append(str(Path(__file__).parent / "tasks"))
