"""What the workspace knows about each recording and result, as saved in `record.json`."""

import time
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

FORMAT_VERSION = 1


class Record(BaseModel):
    """The fields common to recordings and results. Times are seconds since 1970."""

    model_config = ConfigDict(frozen=True)

    format: int = FORMAT_VERSION
    id: str
    owner: str
    name: str
    created: float = Field(default_factory=time.time)
    shared: bool = False
    deleted: float | None = None
    size: int = 0  # bytes on the workspace's disk
    digest: str  # of the data; for a result, of all that decides its numbers
    inputs: tuple[str, ...] = ()
    notes: dict[str, Any] = {}


class RecordingRecord(Record):
    """A recording: uploaded files, a file of the server's folder, or signals made here."""

    origin: Literal["upload", "server", "simulation", "derived"]
    file: str = ""  # the main file's name; for "server", its whole path
    companions: tuple[str, ...] = ()  # for "server", their whole paths
    read: dict[str, Any] = {}
    simulation: dict[str, Any] | None = None  # name, seed and options


class ResultRecord(Record):
    """A finished job's dataset."""

    kind: str
    params: dict[str, Any]
    summary: str = ""
    view: dict[str, str] = {}  # query keys with which its page opens
    seconds: float = 0.0
