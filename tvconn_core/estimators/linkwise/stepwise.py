"""Stepwise regression on whole links, with the sweep operator."""

import numpy as np
from scipy.linalg import lapack
from scipy.special import chdtri

from tvconn_core.arrays import Bools, Floats, Ints

# A ridge, against the Gram matrix's diagonal, that keeps dependent channels solvable.
RIDGE = 1e-9


def whitener(gram: Floats) -> Floats:
    """Return the inverse Cholesky factor. Row n holds column n's regression on those before it."""
    lower = np.linalg.cholesky(gram + RIDGE * np.diag(gram.diagonal()))
    return lapack.dtrtri(lower, lower=True)[0]


class Stepwise:
    """Chooses links by likelihood-ratio tests, and fits them by exact least squares.

    Each link is judged with all the others refitted, so a neighbour that merely resembles a true
    source is dropped, however strongly the two are correlated.

    With the set S of columns swept in, the table holds -gram[S, S]⁻¹ on S, the other columns'
    Gram matrix given S, and in its last row the coefficients on S, the others' scores given S,
    and the residual sum of squares.

    Parameters
    ----------
    gram
        Σ w x xᵀ, link by link.
    sizes
        Columns in each link: first the lagged links, all of one size, then those of size 1.
    count
        The number of observations.
    level
        The chance that an absent link is chosen.
    """

    def __init__(self, gram: Floats, sizes: Ints, count: int, level: float) -> None:
        size = len(gram)
        self._table = np.zeros((size + 1, size + 1))
        self._table[:size, :size] = gram
        self._table.ravel()[:: size + 2] *= 1 + RIDGE
        self._sizes, self._count = sizes, count
        self._starts = np.cumsum(sizes) - sizes
        self._thresholds = chdtri(sizes, level)
        self._lags = self._starts[sizes == sizes[0], None] + np.arange(sizes[0])
        self._floor = 0.0
        self.present: Bools = np.zeros(len(sizes), bool)

    @property
    def columns(self) -> Ints:
        """The columns of the links that are present."""
        return np.flatnonzero(self.present.repeat(self._sizes))

    @property
    def coefficients(self) -> Floats:
        """The coefficients of `columns`."""
        return self._table[-1, self.columns]

    @property
    def inverse(self) -> Floats:
        """The inverse of the Gram matrix of `columns`."""
        columns = self.columns
        return -self._table[columns[:, None], columns]

    def include(self, links: Ints) -> None:
        """Make these links present, as a start for `select`."""
        for link in links[~self.present[links]]:
            self._toggle(link)

    def start_jointly(self, whitener: Floats) -> None:
        """Include the links that the fit of all links together needs.

        Adding one at a time could stop at a channel that mixes two true sources, or miss two that
        act only by their difference. `whitener` is of these columns and then the response.
        """
        size = len(self._table) - 1
        if self._count > 2 * size:
            factor, lags = whitener[:size, :size], self._lags
            own = factor[:, : lags.size].reshape(size, *lags.shape).swapaxes(0, 1)
            variances = np.sum(factor[:, lags.size :] ** 2, axis=0)
            wald = self._norms(whitener[size, :size], own.swapaxes(1, 2) @ own, variances)
            self.include(np.flatnonzero(wald * (self._count - size) > self._thresholds))

    def select(self, scores: Floats, energy: float, kept: Ints | None = None) -> None:
        """Fit a response, given by Σ w x y and Σ w y². The links in `kept` must be present."""
        free = np.ones_like(self.present)
        if kept is not None:
            self.include(kept)
            free[kept] = False
        self._respond(scores, energy)
        for _ in range(4 * len(free)):
            used = self._sizes @ self.present
            excess = self._statistics(used) - self._thresholds
            weakest = np.where(self.present & free, excess, np.inf)
            room = self._sizes + used <= self._count / 2
            strongest = np.where(~self.present & room, excess, -np.inf)
            if weakest.min() < 0:
                self._toggle(weakest.argmin())
            elif strongest.max() > 0:
                self._toggle(strongest.argmax())
            else:
                break

    def _respond(self, scores: Floats, energy: float) -> None:
        columns = self.columns
        row = np.append(scores, 0.0)
        row[columns] = 0
        row -= scores[columns] @ self._table[columns]
        row[-1] = energy - scores[columns] @ row[columns]
        self._table[-1] = self._table[:, -1] = row
        self._floor = RIDGE * energy

    def _statistics(self, used: int) -> Floats:
        """Return each link's likelihood-ratio statistic, for leaving or for joining."""
        table, lags = self._table, self._lags
        blocks = table[lags[:, :, None], lags[:, None]]
        change = self._norms(table[-1, :-1], blocks, table.diagonal()[lags.size : -1])
        # The residual and its freedom are those of the model that holds the link.
        joining = ~self.present
        residual = np.maximum(table[-1, -1] - joining * change, self._floor)
        freedom = self._count - used - joining * self._sizes
        return (freedom + self._sizes / 2 - 1) * np.log1p(change / residual)

    def _norms(self, vector: Floats, blocks: Floats, singles: Floats) -> Floats:
        """Return |vᵀ M⁻¹ v| for each link, given M for the lagged links and for the rest."""
        lagged, instant = vector[self._lags], vector[self._lags.size :]
        norms = (lagged * np.linalg.solve(blocks, lagged[..., None])[..., 0]).sum(axis=1)
        return np.abs(np.concatenate([norms, instant**2 / singles]))

    def _toggle(self, link: int | np.integer) -> None:
        table = self._table
        own = slice(self._starts[link], self._starts[link] + self._sizes[link])
        inverse = np.linalg.inv(table[own, own])
        rows = inverse @ table[own]
        table -= table[own].T @ rows
        table[own] = -rows if self.present[link] else rows
        table[:, own] = table[own].T.copy()
        table[own, own] = -(inverse + inverse.T) / 2
        self.present[link] ^= True
