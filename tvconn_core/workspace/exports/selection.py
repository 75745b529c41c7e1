"""Which of a fit's numbers a view stands for. The downloads and the script both follow it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tvconn_core.figures.scales import Span, within
from tvconn_core.measures import bands_for, default_freqs
from tvconn_core.measures.bands import Band
from tvconn_core.model import Model
from tvconn_core.workspace.exports.subject import Subject

_FEWEST_FREQS = 9


@dataclass(frozen=True)
class Selection:
    """The view's measure, zoom and channel filter, at every time that the model kept."""

    model: Model
    measure: str
    span: Span | None  # the first and last time, if the view is zoomed
    freqs: list[float]
    bands: dict[str, Band]
    channels: list[str]

    @classmethod
    def of(cls, subject: Subject) -> Self:
        """Return what a fit's view selects."""
        model, view, span = subject.model, subject.view, None
        if view.span:
            times = model.times[within(model.times, view.span)]
            span = float(times[0]), float(times[-1])
            model = model.select(*span)
        freqs = default_freqs(model.sfreq)
        if view.freqs:
            freqs = freqs[within(freqs, view.freqs)]
            if len(freqs) < _FEWEST_FREQS:
                freqs = np.unique(np.linspace(*view.freqs, _FEWEST_FREQS))
        bands, shown = bands_for(model.sfreq), subject.explorer.band
        if shown not in bands.values():
            bands["{:g}-{:g} Hz".format(*shown)] = shown
        channels = subject.explorer.channels
        return cls(model, str(view.measure), span, freqs.tolist(), bands, channels)
