"""How far back an estimate looks."""

import math

from tvconn_core.model import Model

# STOK tunes its own memory from moment to moment; on steady signals it settles near this.
_STOK_SAMPLES = 20


def memory_samples(model: Model) -> float:
    """Return the samples of one trial behind each estimate; infinite if it may use them all."""
    settings = model.settings
    if "window" in settings:
        return float(settings["window"] * model.sfreq)
    if "forgetting" in settings:
        return float((2 if settings.get("smooth") else 1) / (1 - settings["forgetting"]))
    return _STOK_SAMPLES if settings.get("estimator") == "stok" else math.inf
