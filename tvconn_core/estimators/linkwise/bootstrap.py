"""Estimation errors by the wild bootstrap, with every choice of the fit held fixed.

Given its links and courses, a target's fit is linear in the response, apart from the profiles,
which are linearised. So the residuals with random signs, all surrogates as columns, go through
the same backfitting. An absent link has no error, and can never be significant.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tvconn_core.arrays import Floats, Ints
from tvconn_core.estimators.estimation import Estimation
from tvconn_core.estimators.linkwise.assembly import (
    LinkwiseEstimate,
    independent_span,
    strictly_causal,
)
from tvconn_core.estimators.linkwise.design import Design
from tvconn_core.estimators.linkwise.search import TargetFit
from tvconn_core.estimators.linkwise.stepwise import RIDGE
from tvconn_core.estimators.linkwise.terms import Term
from tvconn_core.estimators.problem import Problem
from tvconn_core.parallel import split, thread_map

_SWEEPS = 2
_CHUNK_VALUES = 4_000_000


@dataclass
class _TargetErrors:
    """The errors of one target's parameters; the last axis is the surrogate."""

    coefficients: Floats
    values: list[Floats]  # One a term.
    profiles: list[Floats]


def errors(
    problem: Problem,
    estimation: Estimation,
    estimate: LinkwiseEstimate,
    signs: Floats,
    extended: bool,
) -> Iterator[tuple[slice, Floats]]:
    """Yield errors [time, surrogate, lag, target, source] for `signs` [row, surrogate]."""
    design, fits = estimate.design, estimate.fits
    drawn = thread_map(lambda target: _draw(design, fits[target], target, signs), range(len(fits)))
    span, kept = independent_span(problem, design), problem.kept
    values = len(kept) * signs.shape[1] * design.channels * (design.lagged + design.channels)
    for times in split(len(kept), values // _CHUNK_VALUES + 1):
        found = _extended_errors(design, fits, drawn, kept[times])
        if not extended:
            # A_m = L B_m and L = (I - B_0)⁻¹, so δA_m = L (δB_m + δB_0 A_m).
            lags, spread = (
                each.astype(np.float32) for each in strictly_causal(design, fits, kept[times])
            )
            found = spread[:, None, None] @ (found[:, :, 1:] + found[:, :, :1] @ lags[:, None])
            if span is not None:
                found = (span @ found @ span).astype(np.float32)
        yield times, found


def _extended_errors(
    design: Design, fits: tuple[TargetFit, ...], drawn: list[_TargetErrors], samples: Ints
) -> Floats:
    """Return δB [time, surrogate, lag, target, source], lag 0 first."""
    count, order, surrogates = design.channels, design.order, drawn[0].coefficients.shape[1]
    columns = np.arange(design.lagged)
    lag = np.concatenate([columns % order + 1, np.zeros(count, int)])
    source = np.concatenate([columns // order, np.arange(count)])
    constant = np.zeros((surrogates, order + 1, count, count), np.float32)
    for target, (fit, error) in enumerate(zip(fits, drawn, strict=True)):
        constant[:, lag[fit.columns], target, source[fit.columns]] = error.coefficients.T
    found = np.repeat(constant[None], len(samples), axis=0)
    for target, (fit, error) in enumerate(zip(fits, drawn, strict=True)):
        for term, values, profile in zip(fit.terms, error.values, error.profiles, strict=True):
            found[:, :, lag[term.columns], target, source[term.columns]] += (
                term.course.at(values, samples)[..., None] * term.profile
                + term.at(samples)[:, None, None] * profile.T
            )
    return found


def _draw(design: Design, fit: TargetFit, target: int, signs: Floats) -> _TargetErrors:
    """Refit one target to its residuals with each column of `signs`."""
    weights = design.weights(fit.block_weights)
    residual = design.column(design.lagged + target) - design.combine(fit.columns, fit.coefficients)
    for term in fit.terms:
        residual -= term.effect(design)
    # Fitted residuals are smaller than the noise, by the mean leverage.
    residual *= np.sqrt(design.count / (design.count - len(fit.columns)))
    rest = np.zeros((len(weights), signs.shape[1]), np.float32)
    rest[design.valid > 0] = signs
    rest *= residual.astype(np.float32)[:, None]
    constants = _Linear(design, fit.columns, weights, np.ones(len(weights)))
    terms = [_Linearised(design, term, weights) for term in fit.terms]
    constants.refit(rest)
    for _ in range(_SWEEPS if terms else 0):
        for term in terms:
            term.refit(rest)
        constants.refit(rest)
    return _TargetErrors(
        constants.fitted,
        [term.fitted for term in terms],
        [term.profile.fitted for term in terms],
    )


class _Linear:
    """Least squares on some columns, each multiplied by `course` [observation]."""

    def __init__(self, design: Design, columns: Ints, weights: Floats, course: Floats) -> None:
        self._design, self._columns = design, columns
        self._weights, self._course = weights * course, course
        gram = design.gram(columns, weights * course**2)
        self._inverse = np.linalg.inv(gram + RIDGE * np.diag(gram.diagonal()))
        self.fitted = np.zeros((len(columns), 1))

    def refit(self, rest: Floats) -> None:
        """Move what these columns explain of `rest` [observation, surrogate] into `fitted`."""
        design, chunks = self._design, self._design.chunks(len(self._columns))
        scores = np.zeros((len(self._columns), rest.shape[1]))
        for start, stop in chunks:
            part = design.matrix(self._columns, start, stop) * self._weights[start:stop]
            scores += part.astype(np.float32) @ rest[start:stop]
        change = self._inverse @ scores
        for start, stop in chunks:
            part = design.matrix(self._columns, start, stop) * self._course[start:stop]
            rest[start:stop] -= part.T.astype(np.float32) @ change.astype(np.float32)
        self.fitted = self.fitted + change


class _Linearised:
    """A term's course at its fitted profile, and its profile at its fitted course."""

    def __init__(self, design: Design, term: Term, weights: Floats) -> None:
        self._design, self._course = design, term.course
        regressor = design.combine(term.columns, term.profile)
        self._info = design.by_sample(weights * regressor**2)
        self._regressor = regressor.astype(np.float32)[:, None]
        self._weighted = (weights * regressor).astype(np.float32)[:, None]
        self.profile = _Linear(design, term.columns, weights, design.spread(term.at(design.clock)))
        self.fitted = np.zeros((len(term.values), 1))

    def refit(self, rest: Floats) -> None:
        """Move what the term explains of `rest` [observation, surrogate] into it."""
        design, course = self._design, self._course
        scores = design.by_sample(self._weighted * rest)
        scores += self._info.astype(np.float32)[:, None] * self._at(self.fitted)
        fitted = course.fit(self._info, scores)
        rest -= self._regressor * design.spread(self._at(fitted - self.fitted))
        self.fitted = fitted
        self.profile.refit(rest)

    def _at(self, values: Floats) -> Floats:
        return self._course.at(values.astype(np.float32), self._design.clock)
