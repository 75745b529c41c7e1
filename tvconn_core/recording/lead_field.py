"""A user's own lead field: how much of each source every channel sees."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tvconn_core.arrays import Floats
from tvconn_core.errors import InputError, as_input_error
from tvconn_core.recording.recording import Recording

LeadField = ArrayLike | pd.DataFrame


def matched(recording: Recording, lead_field: LeadField) -> tuple[Recording, Floats, list[str]]:
    """Return the channels that a lead field covers, its values [channel, source], and its sources.

    A DataFrame's index names the channels and its columns the sources; an array's rows are the
    recording's channels in their order.
    """
    names = None
    if isinstance(lead_field, pd.DataFrame):
        names = [str(name) for name in lead_field.columns]
        if not pd.api.types.is_integer_dtype(lead_field.index):
            recording = recording.pick(lead_field.index)
    count = len(recording.channels)
    message = (
        f"The lead field must be finite numbers, with a row for each of the {count} channels and "
        "a column for each source. The sources must be no more than the channels, and their maps "
        "must differ."
    )
    with as_input_error(message, TypeError, ValueError):
        field = np.asarray(lead_field, dtype=float)
    if field.ndim != 2 or len(field) != count or not (field.size and np.isfinite(field).all()):
        raise InputError(message)
    if np.linalg.matrix_rank(field, rtol=1e-8) < field.shape[1]:
        raise InputError(message)
    return recording, field, names or [f"s{number}" for number in range(1, field.shape[1] + 1)]


def unmixed(
    recording: Recording, unmixing: Floats, names: list[str], positions: Floats | None = None
) -> Recording:
    """Return the sources `unmixing` [source, channel] @ data, on the same clock."""
    return recording.replace(
        data=unmixing @ recording.data,
        channels=names,
        kinds=["source"] * len(names),
        gaps=recording.gaps,
        positions=positions,
        units=None,
        bads=(),
    )
