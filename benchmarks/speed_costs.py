"""The time and memory promised before a fit, against what it takes.

python -m benchmarks.speed_costs
"""

import tracemalloc
import warnings
from typing import Any

import tvconn_core as tv
from benchmarks.speed_cases import SFREQ, Shape, describe, fitting, noise, verdict
from benchmarks.timing import best_times, machine, print_table
from tvconn_core.estimators import Estimation, cost

CASES: list[tuple[Shape, str, dict[str, Any]]] = [
    ((1, 3, 10_000), "cakf", {"order": 2}),
    ((1, 19, 20_000), "cakf", {"order": 6}),
    ((40, 8, 500), "cakf", {"order": 4, "smooth": True}),
    ((1, 64, 2_000), "cakf", {"order": 5, "forgetting": 0.999}),
    ((1, 19, 100_000), "akf", {"order": 6}),
    ((1, 64, 10_000), "akf", {"order": 4, "forgetting": 0.999, "step": 16}),
    ((30, 19, 500), "glkf", {"order": 8}),
    ((50, 60, 200), "glkf", {"order": 16, "forgetting": 0.99}),
    ((30, 19, 500), "rls", {"order": 8, "smooth": True}),
    ((50, 40, 200), "rls", {"order": 12, "forgetting": 0.99}),
    ((1, 19, 20_000), "stok", {"order": 6}),
    ((60, 32, 400), "stok", {"order": 8}),
    ((1, 19, 20_000), "window", {"order": 6}),
    ((1, 19, 20_000), "window", {"order": 8, "window": 2.0, "step": 16}),
    ((40, 32, 500), "window", {"order": 6, "window": 0.25, "taper": "hamming", "ridge": 0.01}),
    ((1, 8, 20_000), "window", {"order": 6, "window": 4.0, "solver": "lwr"}),
    ((1, 12, 10_000), "linkwise", {"order": 4}),
]


def compare(shape: Shape, estimator: str, settings: dict[str, Any]) -> list[object]:
    """Return a table row for one fit."""
    expected = cost(shape, SFREQ, Estimation(estimator=estimator, **settings), simulated=True)
    work = fitting(noise(shape), estimator, **settings)
    (seconds,) = best_times(work, repeats=2)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    met = all(0.5 <= ratio <= 2 for ratio in (expected.seconds / seconds, expected.bytes / peak))
    figures = [expected.seconds, seconds, expected.bytes / 1e6, peak / 1e6]
    return [describe(shape, estimator, settings), *figures, verdict(met)]


def main() -> None:
    """Print expected and measured costs side by side."""
    warnings.simplefilter("ignore", tv.DataWarning)
    print(machine(), "\n")
    header = ["Fit (trials × channels × samples)", "Expected (s)", "Taken (s)"]
    header += ["Expected (MB)", "Taken (MB)", "Within 2×"]
    print_table(header, (compare(*case) for case in CASES))


if __name__ == "__main__":
    main()
