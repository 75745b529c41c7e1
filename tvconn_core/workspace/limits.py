"""What one user or one job may take of a server."""

from pydantic import Field

from tvconn_core.memory import total_bytes
from tvconn_core.parallel import cores
from tvconn_core.recording.limits import GIGABYTE
from tvconn_core.settings import Settings


class Limits(Settings):
    """The limits of a workspace while it is served."""

    workers: int = Field(
        default_factory=lambda: min(cores(), 4),
        ge=1,
        le=256,
        description="Give the number of jobs that may run at once, from 1 to 256.",
    )
    job_minutes: float = Field(
        default=24 * 60, gt=0, description="Give the minutes for which a job may run, above 0."
    )
    job_memory: float = Field(
        default_factory=lambda: round(0.75 * total_bytes() / GIGABYTE, 1),
        gt=0,
        le=1e6,
        description="Give the GB of memory that a job may use, above 0.",
    )
    quota: float | None = Field(
        default=None,
        gt=0,
        le=1e9,
        description="Give the GB of disk that each user may fill, above 0.",
    )
    queued_jobs: int = Field(
        default=100, ge=1, description="Give the number of jobs that each user may have waiting."
    )
