"""Power spectra of signals with gaps."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tvconn_core.arrays import Bools, Floats


def welch(data: Floats, usable: Bools, length: int, *, level: bool = False) -> tuple[Floats, int]:
    """Return the power [channel, length // 2 + 1] a bin, and the number of segments averaged.

    Segments of data [trial, channel, sample] overlap by half; those with a gap are left out. With
    `level`, each loses its own mean, as raw signals that drift need.
    """
    hop = max(length // 2, 1)
    whole = sliding_window_view(usable, length, axis=1)[:, ::hop].all(axis=2)
    taper = np.hanning(length + 2)[1:-1]
    power = np.empty((data.shape[1], length // 2 + 1))
    for channel in range(data.shape[1]):
        segments = sliding_window_view(data[:, channel], length, axis=1)[:, ::hop][whole]
        if level:
            segments -= segments.mean(axis=1, keepdims=True)
        power[channel] = (np.abs(np.fft.rfft(segments * taper)) ** 2).sum(axis=0)
    count = int(whole.sum())
    return power / (max(count, 1) * (taper**2).sum()), count


def segment_length(usable: Bools, longest: int) -> int:
    """Return the longest segment, up to `longest`, that leaves most usable samples in play."""
    length = min(longest, usable.shape[1])
    while length > 4:
        fitting = sliding_window_view(usable, length, axis=1)[:, :: length // 2].all(axis=2)
        if fitting.sum() * length >= usable.sum() / 2:
            break
        length //= 2
    return length


def decibels(power: Floats) -> Floats:
    """Return 10·log10, with a floor far below anything that is measured."""
    return 10 * np.log10(np.maximum(power, 1e-30))
