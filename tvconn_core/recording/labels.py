"""What a channel's label and unit say about it."""

import re
from collections import Counter
from collections.abc import Sequence

_VOLTS = {
    "v": 1.0, "volt": 1.0, "mv": 1e-3, "millivolt": 1e-3, "uv": 1e-6, "muv": 1e-6, "mkv": 1e-6,
    "microv": 1e-6, "microvolt": 1e-6, "nv": 1e-9, "nanovolt": 1e-9,
}  # fmt: skip
# The micro sign as it is typed, and as it comes out of the wrong code page.
_MICRO = re.compile("â?[µμ]|î¼|\x83ê|æ|\ufffd|\\?")
_NO_UNIT = {"", "n/a", "na", "none", "unknown", "-", "?", "a.u.", "au", "arb", "unit", "units"}

_KIND_PATTERNS = {
    "trigger": r"status|(?:d?trig(?:ger)?s?|trg|ttl|stim(?:ulus)?|markers?|mark|mkr|events?"
    r"|annotations?|sync)\d*|sti\d*",
    "eog": r"[hvlrid]?eog[a-z]{0,5}\d*|[hv]eo[lrug]?|[lr]oc",
    "ecg": r"e[ck]g[a-z]{0,3}\d*",
    "emg": r"emg[a-z]{0,5}\d*|chin\d*",
    "misc": r"(?:misc|aux|dc|exg|erg|gsr|eda|ppg|resp(?:iration)?|bio)\d*|temp(?:erature)?"
    r"|acc[xyz]?|(?:accel(?:erometer)?|gyro(?:scope)?)[xyz]?\d*|s[ap]o2|osat|[a-z]*co2|pleth|pulse"
    r"|photic|(?:air)?flow|snore|thor(?:ax)?|abd(?:o|omen)?|chest|battery|counter|ibi|bursts|suppr"
    r"|cq|eq|interpolated|validation",
    "seeg": r"seeg",
    "ecog": r"ecog",
}
_KIND_NAMES = {
    "stim": "trigger", "trig": "trigger", "markers": "trigger", "heog": "eog", "veog": "eog",
    "ekg": "ecg", "dbs": "seeg", "lfp": "seeg", "csd": "eeg", "ieeg": "ecog",
    **{kind: kind for kind in ("eeg", *_KIND_PATTERNS)},
}  # fmt: skip


def volts_per(unit: str) -> float | None:
    """Return how many volts one of this unit is, or None if it is no voltage."""
    key = _MICRO.sub("u", unit.strip(" ()[]").lower()).replace(" ", "")
    return _VOLTS.get(key, _VOLTS.get(key.removesuffix("s")) if "volt" in key else None)


def is_blank_unit(unit: str) -> bool:
    """Tell whether a unit field says nothing."""
    return unit.strip().lower() in _NO_UNIT


def kind_named(name: str) -> str:
    """Translate another program's channel type. An empty one stays empty."""
    key = name.strip().lower()
    return "" if key in _NO_UNIT else _KIND_NAMES.get(key, "misc")


def kind_of(label: str, unit: str = "") -> str:
    """Return a channel's kind from the words in its label, or else from its unit."""
    words = re.findall(r"[a-z0-9]+", label.lower())
    if re.match(r"POL \$", label):  # Nihon Kohden's record of its system reference
        return "misc"
    # In "Fp1-EXG1" or "C3-AUX", the second part is only the reference.
    if "-" in label and re.fullmatch(r"(?:eeg )?[a-z]{1,3}(?:\d+|z)", label.lower().split("-")[0]):
        words = re.findall(r"[a-z0-9]+", label.lower().split("-")[0])
    for kind, pattern in _KIND_PATTERNS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return kind
    return "eeg" if could_be_brain(unit) or "eeg" in words else "misc"


def could_be_brain(unit: str) -> bool:
    """Tell whether brain signals come in this unit: a voltage, a density of one, or counts."""
    first = unit.split("/")[0]
    counts = re.fullmatch(r"(?:adc|adu|lsb|bits?|counts?|raw|z)", unit.strip().lower())
    return is_blank_unit(unit) or volts_per(first) is not None or counts is not None


def unique_labels(labels: Sequence[str]) -> list[str]:
    """Name blank channels by number, and add " (2)", " (3)" to the repeats of a label."""
    names = [label.strip() or f"ch{number}" for number, label in enumerate(labels, 1)]
    taken, seen = set(names), Counter[str]()
    for index, name in enumerate(names):
        seen[name] += 1
        if seen[name] > 1:
            while f"{name} ({seen[name]})" in taken:
                seen[name] += 1
            names[index] = f"{name} ({seen[name]})"
    return names
