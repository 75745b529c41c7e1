"""How many samples of the `switching` simulation get the right state.

Run with `python -m benchmarks.state_accuracy`.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

import tvconn_core as tv
from benchmarks.timing import print_table

PAPER_SIZE = {"channels": 20, "states": 5, "order": 3, "trials": 100, "samples": 400}


def matching(path: np.ndarray, truth: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the share of right samples under the best naming, and each true state's match."""
    size = max(path.max(), truth.max()) + 1
    agreement = np.zeros((size, size))
    np.add.at(agreement, (truth, path), 1)
    true, found = linear_sum_assignment(agreement, maximize=True)
    return agreement[true, found].sum() / path.size, found


def main() -> None:
    rows = []
    for channels, seeds in ((20, range(1000, 1010)), (64, range(1000, 1003))):
        shares = []
        for seed in seeds:
            simulation = tv.simulate("switching", seed, **PAPER_SIZE | {"channels": channels})
            states = tv.fit_states(simulation.recording, states=5, order=3)
            shares.append(100 * matching(states.path, simulation.path)[0])
        rows.append((channels, len(seeds), np.median(shares), min(shares), 95))
    print_table(["Channels", "Seeds", "Median, %", "Worst, %", "Target, %"], rows)


if __name__ == "__main__":
    main()
