"""State-space Granger causality against the truth, and against a VAR at its best order.

Run with `python -m benchmarks.state_space`.
"""

import numpy as np

import tvconn_core as tv
from benchmarks.timing import print_table
from tvconn_core.measures.granger import StateSpace, as_state_space, granger_in_time
from tvconn_core.simulation import generate

SAMPLES = 4097
SEEDS = range(1000, 1040)
LINKS = ~np.eye(3, dtype=bool)


def sparse_var(seed: int) -> tuple[np.ndarray, tv.Recording]:
    """Return the lags of a random stable VAR(2) with three of its six links, and its samples."""
    rng = np.random.default_rng(seed)
    while True:
        angle, radius = rng.uniform(0.4, 2, 3), rng.uniform(0.6, 0.85, 3)
        lags = np.array([np.diag(2 * radius * np.cos(angle)), np.diag(-(radius**2))])
        for target, source in rng.permutation(np.argwhere(LINKS))[:3]:
            lags[rng.integers(2), target, source] = rng.choice([-1, 1]) * rng.uniform(0.2, 0.5)
        if abs(np.linalg.eigvals(as_state_space(lags, np.eye(3)).transition)).max() < 0.95:
            return lags, generate(lags, samples=SAMPLES, seed=rng).recording


def true_granger(lags: np.ndarray, sensor_variance: np.ndarray | None = None) -> np.ndarray:
    """Return [source, target] for the VAR as seen through white sensor noise."""
    from scipy.linalg import solve_discrete_are

    a, c, k, cov = system = as_state_space(lags, np.eye(3))
    if sensor_variance is not None:
        noise = cov + np.diag(sensor_variance)
        error = solve_discrete_are(a.T, c.T, k @ k.T, noise, s=k)
        cov = noise + c @ error @ c.T
        system = StateSpace(a, c, (a @ error @ c.T + k) @ np.linalg.inv(cov), cov)
    return granger_in_time(system).T


def through_lead_field(recording: tv.Recording, seed: int) -> tuple[tv.Recording, np.ndarray]:
    """Mix the sources into eight channels, with sensor noise of 1% of their size."""
    rng = np.random.default_rng(seed)
    field = rng.standard_normal((8, 3))
    data = field @ recording.data
    return tv.Recording(data + 0.01 * data.std() * rng.standard_normal(data.shape), 256), field


def recovery() -> None:
    rows = []
    for name in ("Directly", "Through a lead field"):
        errors, patterns, false, found = [], [], [], []
        for seed in SEEDS:
            lags, recording = sparse_var(seed)
            field, truth, present = None, true_granger(lags), lags.any(axis=0).T & LINKS
            if name != "Directly":
                recording, field = through_lead_field(recording, seed)
            tested = tv.fit_state_space(recording, lead_field=field).significance(level=0.01)
            errors.append(abs(tested["value"].values - truth).max())
            patterns.append((tested["significant"].values == present).all())
            false += tested["significant"].values[LINKS & ~present].tolist()
            found += tested["significant"].values[present].tolist()
        within = np.mean(np.less(errors, 0.05))
        shares = (within, np.mean(patterns), np.mean(found), np.mean(false))
        rows.append((name, np.median(errors), max(errors), *(f"{share:.1%}" for share in shares)))
    header = ["", "Largest error: median", "worst", "Runs within 0.05", "Exact zero pattern"]
    print_table([*header, "Links found", "False links at 1%"], rows)


def with_sensor_noise() -> None:
    """The VAR gets the order, from 1 to 20, that is best with knowledge of the truth."""
    rows = []
    for snr in (10, 3, 1):
        errors = []
        for seed in SEEDS:
            lags, clean = sparse_var(seed)
            variance = clean.data.var(axis=(0, 2)) / snr
            noise = np.random.default_rng(seed).standard_normal(clean.data.shape)
            noisy = clean.replace(data=clean.data + np.sqrt(variance)[:, None] * noise)
            estimates = [tv.fit_state_space(noisy).granger().values]
            estimates += [_var_granger(noisy, order) for order in ("auto", *range(1, 21))]
            misses = (np.array(estimates) - true_granger(lags, variance))[:, LINKS]
            errors.append(np.sqrt((misses**2).mean(axis=1)))
        ours, by_bic, *by_order = np.transpose(errors)
        best = min(by_order, key=np.median)
        medians = map(np.median, (ours, by_bic, best))
        rows.append((snr, *medians, f"{(ours < best).sum()} of {len(SEEDS)}"))
    print_table(["SNR", "State space", "VAR, BIC", "VAR, best order", "State space wins"], rows)


def _var_granger(recording: tv.Recording, order: int | str) -> np.ndarray:
    model = tv.fit(recording, "window", order=order, window=SAMPLES / recording.sfreq)
    return granger_in_time(as_state_space(model.lags[0], model.noise_cov[0])).T


if __name__ == "__main__":
    recovery()
    with_sensor_noise()
