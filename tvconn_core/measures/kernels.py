"""The compiled kernel of the PDC family. Imported on first use, as numba is slow to load."""

import numpy as np
from numba import njit

from tvconn_core.arrays import Floats

_TINY = 1e-300


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "nsz", "nnan", "ninf"})
def normalise_columns(terms: Floats, basis: Floats, count: int, out: Floats) -> None:
    """Write |M_ij| / sqrt(Σ_r |M_rj|²), where M(f) = Σ_m terms[m] z^m.

    terms is [time, power, target · source], and out [time, freq, target · source]. Rows 2f and
    2f + 1 of basis [2 · freq, power] hold the real and imaginary parts of z^m. A few frequencies
    are done at a time, so that M never leaves the processor's cache.
    """
    freqs, cells = out.shape[1], out.shape[2]
    block = max(1, min(freqs, 3000 // cells))
    parts = np.empty((2 * block, cells))
    power = np.empty(cells)
    scale = np.empty(cells)
    total = np.empty(count)
    for time in range(out.shape[0]):
        for first in range(0, freqs, block):
            size = min(block, freqs - first)
            np.dot(basis[2 * first : 2 * (first + size)], terms[time], parts[: 2 * size])
            for freq in range(size):
                real, imag, result = parts[2 * freq], parts[2 * freq + 1], out[time, first + freq]
                for cell in range(cells):
                    power[cell] = real[cell] * real[cell] + imag[cell] * imag[cell]
                total[:] = _TINY
                for target in range(count):
                    row = power[target * count : (target + 1) * count]
                    for source in range(count):
                        total[source] += row[source]
                for source in range(count):
                    total[source] = 1.0 / total[source]
                for target in range(count):
                    row = scale[target * count : (target + 1) * count]
                    for source in range(count):
                        row[source] = total[source]
                for cell in range(cells):
                    result[cell] = np.sqrt(power[cell] * scale[cell])
