"""How large a recording may be. Each limit is checked before the memory is asked for."""

from tvconn_core.errors import InputError

GIGABYTE = 2**30

MAX_UPLOAD_BYTES = 16 * GIGABYTE
MAX_CHANNELS = 2048
MAX_ARCHIVE_BYTES = 16 * GIGABYTE
MAX_ARCHIVE_ENTRIES = 2000

# Samples of all channels and trials in one Recording, at 8 bytes each.
MAX_LOADED_VALUES = 2**29

# A table's values stay on disk, but its times and markers do not.
MAX_TABLE_ROWS = 10_000_000

# A pause is kept as missing samples, so a clock that jumps by years must not be believed.
MAX_PAUSE_DAYS = 7

# What cannot be left on disk, such as a table with its channels in rows.
MAX_WHOLE_BYTES = GIGABYTE // 2

# Headers, markers, positions and the like.
MAX_SIDECAR_BYTES = 64 * 2**20


def size_in_words(size: float) -> str:
    """Return a number of bytes as people say it."""
    for unit, step in (("GB", GIGABYTE), ("MB", 2**20), ("kB", 2**10)):
        if size >= step:
            return f"{size / step:,.1f} {unit}".replace(".0 ", " ")
    return f"{size:.0f} bytes"


def check_channels(count: int, name: str) -> None:
    """Refuse a file that has no channels, or more than any amplifier records."""
    if count < 1:
        raise InputError(f"{name} holds no signals. Choose the file with the recording.")
    if count > MAX_CHANNELS:
        raise InputError(
            f"{name} has {count:,} channels, and the limit is {MAX_CHANNELS:,}. Check that "
            "channels and samples are not the wrong way round, or save fewer channels."
        )


def check_rows(count: int, name: str) -> None:
    """Refuse a table that is too long."""
    if count > MAX_TABLE_ROWS:
        raise InputError(
            f"{name} has more than {MAX_TABLE_ROWS:,} rows, which is the limit for a table. Save a "
            "part of it, or save it as EDF."
        )


def check_load(trials: int, channels: int, samples: int) -> None:
    """Refuse to load more than a Recording may hold."""
    values = trials * channels * samples
    if values > MAX_LOADED_VALUES:
        raise InputError(
            f"{channels} channels of {trials * samples:,} samples need {size_in_words(8 * values)} "
            f"of memory, and the limit is {size_in_words(8 * MAX_LOADED_VALUES)}. Choose a "
            "shorter span or fewer channels."
        )


def check_whole(size: float, name: str, remedy: str) -> None:
    """Refuse content that can only be read whole and is too large for that."""
    if size > MAX_WHOLE_BYTES:
        raise InputError(
            f"{name} can only be read whole, which takes {size_in_words(size)}, and the limit is "
            f"{size_in_words(MAX_WHOLE_BYTES)}. {remedy}"
        )
