"""How close "auto" comes to the best memory chosen with knowledge of the truth.

python -m benchmarks.auto_memory [SEEDS]
"""

import sys
import warnings
from typing import Any

import numpy as np

import tvconn_core as tv
from benchmarks.timing import print_table
from tvconn_core.simulation import link_error

TARGET = 1.15
SCENES: dict[str, tuple[str, dict[str, Any]]] = {
    "zero-lag": ("zero-lag", {}),
    "five-node (stationary)": ("five-node", {}),
    "network, 6 channels": ("network", {"channels": 6}),
    "network, 12 channels": ("network", {"channels": 12}),
    "network, 30 trials": ("network", {"channels": 6, "trials": 30, "samples": 500}),
}
METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "cakf": ("cakf", {}),
    "glkf": ("glkf", {}),
    "glkf, smoothed": ("glkf", {"smooth": True}),
    "rls": ("rls", {}),
    "window": ("window", {}),
}


def regret(scene: str, method: str, seed: int) -> float:
    """Return the LPDC error of "auto" over the lowest among fixed memories half an octave apart."""
    (name, options), (estimator, settings) = SCENES[scene], METHODS[method]
    simulation = tv.simulate(name, seed=seed, **options)
    recording, truth = simulation.recording, simulation.truth
    samples = recording.data.shape[2]

    def fitted(**memory: float) -> tv.Model:
        step = samples // 200
        return tv.fit(recording, estimator, order=truth.order, step=step, **settings, **memory)

    def error_at(rung: int) -> float:
        memory = 2 ** (rung / 2)
        if estimator == "window":
            return link_error(fitted(window=min(memory, samples) / recording.sfreq), truth)
        return link_error(fitted(forgetting=1 - 1 / memory), truth)

    automatic = fitted()
    chosen = automatic.settings
    length = chosen.get("window", 0) * recording.sfreq or 1 / (1 - chosen["forgetting"])
    # The error is smooth in the memory, so go downhill each way from the automatic choice.
    centre = round(2 * np.log2(length))
    best = middle = error_at(centre)
    for direction in (1, -1):
        last = middle
        for rung in range(centre + direction, 41 if direction > 0 else 3, direction):
            if (error := error_at(rung)) >= last:
                break
            last, best = error, min(best, error)
    return link_error(automatic, truth) / best


def main(seeds: int = 10) -> None:
    """Print the median and the worst ratio over seeds, for each simulation and estimator."""
    warnings.simplefilter("ignore", tv.DataWarning)

    def row(scene: str) -> list[str]:
        ratios = [[regret(scene, method, seed) for seed in range(seeds)] for method in METHODS]
        met = np.median(ratios, axis=1).max() <= TARGET
        cells = [f"{np.median(each):.2f} ({max(each):.2f})" for each in ratios]
        return [scene, *cells, "met" if met else "missed"]

    print(f'LPDC error of "auto" over that of the best memory: median (worst) of {seeds} seeds\n')
    print_table(["Simulation", *METHODS, f"Median at most {TARGET}"], map(row, SCENES))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
