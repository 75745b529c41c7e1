"""Reading files: speed against MNE and pandas, and the memory that a span of a 2 GB file takes.

Run as `python -m benchmarks.reading`. It needs 2.3 GB of temporary disk space.
"""

import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import psutil
from edfio import Edf, EdfSignal

import tvconn_core as tv
from benchmarks.timing import best_times, machine, print_table

CHANNELS, RATE, SECONDS = 64, 256, 600
LARGE_BYTES = 2 * 2**30
MOST_MEGABYTES = 200.0


def write_files(folder: Path) -> tuple[Path, Path, Path]:
    """Write ten minutes as EDF and as CSV, and an EDF of 2 GB that repeats them."""
    data = np.random.default_rng(0).normal(0, 30, (CHANNELS, RATE * SECONDS)).round(2)
    edf, csv, large = (folder / name for name in ("short.edf", "short.csv", "large.edf"))
    signals = [
        EdfSignal(row, RATE, label=f"E{i}", physical_dimension="uV") for i, row in enumerate(data)
    ]
    Edf(signals).write(edf)
    pd.DataFrame(data.T).add_prefix("E").to_csv(csv, index=False)
    content, header_bytes = edf.read_bytes(), 256 * (CHANNELS + 1)
    repeats = LARGE_BYTES // len(content) + 1
    with large.open("wb") as file:
        file.write(content[:236] + f"{repeats * SECONDS:<8}".encode() + content[244:header_bytes])
        for _ in range(repeats):
            file.write(content[header_bytes:])
    return edf, csv, large


def added_megabytes(work: Callable[[], object]) -> float:
    """Return by how much the process's resident memory rose at most during `work`."""
    process, worker = psutil.Process(), threading.Thread(target=work)
    before = peak = process.memory_info().rss
    worker.start()
    while worker.is_alive():
        peak = max(peak, process.memory_info().rss)
        worker.join(0.001)
    return float(peak - before) / 2**20


def main() -> None:
    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as folder:
        edf, csv, large = write_files(Path(folder))
        tv.read(edf, span=(0, 1))
        added = added_megabytes(lambda: tv.read(large, span=(30_000, 30_000 + SECONDS)))
        verdict = f"≤ {MOST_MEGABYTES:g}: {'met' if added <= MOST_MEGABYTES else 'missed'}"
        rows = [("Ten minutes of a 2 GB EDF: added memory (MB)", added, verdict)]
        pairs: dict[tuple[str, str], tuple[Callable[[], object], Callable[[], object]]] = {
            ("EDF", "MNE"): (
                lambda: tv.read(edf),
                lambda: mne.io.read_raw_edf(edf, preload=True, verbose="error"),
            ),
            ("CSV", "pandas"): (lambda: tv.read(csv, sfreq=RATE), lambda: pd.read_csv(csv)),
        }
        for (form, other), work in pairs.items():
            ours, theirs = best_times(*work, repeats=3)
            rows.append((f"{form}: time over that of {other}", ours / theirs, "none"))
    print_table(("Measure", "Value", "Target"), rows)


if __name__ == "__main__":
    main()
