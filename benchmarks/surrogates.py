"""What 199 surrogates cost at 19 channels, against 199 fits with their measure.

python -m benchmarks.surrogates
"""

import tracemalloc
import warnings
from typing import Any

import psutil

import tvconn_core as tv
from benchmarks.timing import best_times, machine, print_table

SURROGATES = 199
FREQS = range(1, 41)
CASES: list[tuple[str, str, dict[str, Any]]] = [
    ("cakf", "wild", {"forgetting": 0.999}),
    ("akf", "wild", {"forgetting": 0.999}),
    ("window", "wild", {"window": 4.0}),
    ("window", "asymptotic", {"window": 4.0}),
]


def _row(rec: tv.Recording, estimator: str, null: str, memory: dict[str, Any]) -> list[object]:
    settings = {"order": 6, "step": 16, **memory}

    def test() -> None:
        tv.significance(rec, estimator, measure="lpdc", freqs=FREQS, null=null, **settings)

    def fits() -> None:
        for _ in range(5):
            tv.fit(rec, estimator, **settings).connectivity("lpdc", FREQS)

    five, tested = best_times(fits, test, repeats=3)
    share = tested / (SURROGATES * five / 5)
    held = psutil.Process().memory_info().rss
    tracemalloc.start()
    test()
    peak = (held + tracemalloc.get_traced_memory()[1]) / 1e9
    tracemalloc.stop()
    return [
        estimator,
        null,
        tested,
        share,
        peak,
        "met" if share <= 0.25 and peak <= 1 else "missed",
    ]


def main() -> None:
    """Print the table."""
    warnings.simplefilter("ignore", tv.DataWarning)
    rec = tv.simulate("network", channels=19, samples=10_000).recording
    print(f"{machine()}. 10,000 samples, order 6, step 16, LPDC at 40 frequencies.\n")
    header = ["Estimator", "Null", "Seconds", "Share of 199 fits (≤ 0.25)", "GB (≤ 1)", "Target"]
    print_table(header, (_row(rec, *case) for case in CASES))


if __name__ == "__main__":
    main()
