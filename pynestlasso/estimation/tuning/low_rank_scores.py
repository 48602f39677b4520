"""Held-out deviance of every low-rank part at once, for one banded fit in each fold.

In the band's whitened coordinates the share of S changes only some eigenvalues, and the leading
components replace one small marginal density by another. So two eigenproblems score all weights.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.factor import Factor
from ...core.low_rank import (
    MOST_DIRECTIONS,
    LowRank,
    leading_eigen,
    left_out,
    principal_axes,
    sample_root,
    with_low_rank,
)
from ...rows.solutions import Solutions
from ...support.arrays import Floats
from .tuner import Tuner

BANDS = np.round(2.0 ** (np.arange(-20, 6) / 8), 2)
SHARES = np.array([0, 0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9])
COMPONENTS = (0, 1, 2, 3, 5, 7, 10, 14, 20, 28, 40)
# Likelihood hardly notices wrong variances. A part is chosen only if it keeps the median fitted
# variance within this factor of the sample's, which leaves room for the refit to all the data.
VARIANCE_FACTOR = 1.35
_KEPT_VALUES, _VARIABLES_CHECKED = 1 << 20, 128


class _FoldData(NamedTuple):
    train: Floats  # roots of the two parts' sample covariances
    test: Floats
    axes: Floats


class _Components(NamedTuple):
    """In a basis where the components' sample covariance is I."""

    weights: Floats  # (p, r) on the band's standardised innovations
    axes: Floats  # (p, r) on the variables
    banded: Floats  # (r, r) their covariance under the band
    held_out: Floats


class LowRankScorer:
    def __init__(self, tuner: Tuner, given: LowRank | None) -> None:
        self._tuner, self._moments, self._given = tuner, tuner.solver.moments, given
        most = min((int(self._moments.nobs.min()) - self._moments.rank) / 3, self._moments.p / 2)
        self._counts = [r for r in COMPONENTS if r <= most] if given is None else [given.components]
        self._bands = BANDS if given is None else np.array([given.band])
        self._shares = SHARES if given is None else np.array([given.share])
        self._kept: dict[int, _FoldData] = {}

    def scores(self, fits: Solutions) -> Floats:
        """By fold, number of components, weight of the band and share, for one point's fits."""
        tasks = [partial(self._fold_scores, fits, fold) for fold in range(self._tuner.count)]
        # Threads pay only for large work, and hold a copy of the data each.
        size = self._moments.p * self._moments.nobs.max()
        threaded = 20_000 < size < _KEPT_VALUES
        scores = np.array(
            list(self._moments.workers.run_here(tasks)) if threaded else [task() for task in tasks]
        )
        if self._given is None:  # With nothing added, the band stays as it is.
            scores[:, 0, self._bands != 1, 0] = np.inf
        return scores

    def choose(
        self, fits: Solutions, scores: Floats, tolerance: float, checked: bool
    ) -> tuple[LowRank | None, Floats]:
        """The best part and its fold scores. With ``checked``, of those that keep the variances."""
        weights = self._tuner.fold_weights()
        means = np.tensordot(weights / weights.sum(), scores, 1)
        if self._given is None:
            means[0, :, 0] -= tolerance  # A sparse precision is worth a little.
        best = np.unravel_index(np.argmin(means), means.shape)
        if checked and self._given is None and self._excess(fits, best).item() > 0:
            excess = self._excess(fits, None) + np.where(np.isinf(means), np.inf, 0.0)
            best = np.unravel_index(
                np.argmin(np.where(excess == excess.min(), means, np.inf)), means.shape
            )
        part = LowRank(
            float(self._shares[best[2]]), self._counts[best[0]], float(self._bands[best[1]])
        )
        found = scores[:, best[0], best[1], best[2]]
        if self._tuner.iterative:
            found = np.array([self._exact_score(fits, f, part) for f in range(self._tuner.count)])
        return (part if self._given or part.share or part.components else None), found

    def _data(self, fold: int) -> _FoldData:
        if fold in self._kept:
            return self._kept[fold]
        folds, means = self._moments.folds, self._moments.coefficients[fold]
        train, test = (
            sample_root(x, means) for x in (folds.training_set(fold), folds.test_set(fold))
        )
        data = _FoldData(
            train, test, principal_axes(train, self._moments.scale[fold], self._counts[-1])
        )
        if train.size < _KEPT_VALUES:
            self._kept[fold] = data
        return data

    def _unseen(self, expected: Floats, white: Floats, factor: Factor) -> Floats:
        """What gaps add to the mean squares of the standardised innovations."""
        if self._moments.folds.pieces[0].hidden is None and not self._tuner.iterative:
            return np.zeros(factor.p)
        return np.maximum(expected / factor.variance - np.einsum("ji,ji->j", white, white), 0.0)

    def _components(self, factor: Factor, data: _FoldData, unseen: Sequence[Floats]) -> _Components:
        weights, axes, held_out = (
            factor.on_innovations(data.axes),
            data.axes,
            data.axes.T @ data.test,
        )
        covariance = held_out @ held_out.T
        if self._tuner.iterative and axes.size:
            sample = np.eye(axes.shape[1]) + (weights.T * unseen[0]) @ weights
            change = np.linalg.inv(np.linalg.cholesky(sample)).T
            covariance = change.T @ (covariance + (weights.T * unseen[1]) @ weights) @ change
            weights, axes = weights @ change, axes @ change
        return _Components(weights, axes, weights.T @ weights, covariance)

    def _deviances(self, banded: Floats, sample: Floats, held_out: Floats) -> Floats:
        """By weight and share, for independent directions with these three variances."""
        variance = self._bands[:, None, None] * banded + self._shares[:, None] * sample
        return np.log(variance) + held_out / variance

    def _fold_scores(self, fits: Solutions, fold: int) -> Floats:
        factor, data = fits.factor(fold, 0), self._data(fold)
        train, test = factor.whiten_columns(data.train), factor.whiten_columns(data.test)
        unseen = [
            self._unseen(squares[fold, 0], white, factor)
            for squares, white in ((fits.in_sample, train), (fits.held_out, test))
        ]
        values, mixing = leading_eigen(train, MOST_DIRECTIONS)
        along = np.square((test.T @ train) @ mixing).sum(axis=0)
        if unseen[1].any():
            along += unseen[1] @ np.square(train @ mixing)
        others = factor.p - len(values)
        across = (np.vdot(test, test) + unseen[1].sum() - along.sum()) / max(others, 1)
        sample = np.r_[values, left_out(train, values)] + unseen[0].mean()
        terms = (
            self._deviances(np.ones(1), sample, np.r_[along, across])
            @ np.r_[np.ones(len(values)), others]
        )
        scores = np.repeat(
            [terms + np.log(2 * np.pi * factor.variance).sum()], len(self._counts), axis=0
        )
        del train, test
        parts = self._components(factor, data, unseen)
        for at, r in enumerate(self._counts):
            if r:
                banded, rotation = np.linalg.eigh(parts.banded[:r, :r])
                held_out = (parts.held_out[:r, :r] @ rotation * rotation).sum(axis=0)
                before = self._deviances(np.maximum(banded, 1e-12), np.ones(1), held_out)
                scores[at] += held_out.sum() - before.sum(axis=2)
        return scores

    def _excess(self, fits: Solutions, only: Any) -> Floats:
        """How far the log median ratio of fitted to sample variances is past its limit."""
        counts, bands, shares = (
            np.asarray(values)[[only[i]] if only else slice(None)]
            for i, values in enumerate((self._counts, self._bands, self._shares))
        )
        band, share = bands[:, None, None], shares[:, None]
        shown = slice(None, None, -(-self._moments.p // _VARIABLES_CHECKED))
        logs = np.zeros((len(counts), len(bands), len(shares)))
        for fold in range(self._tuner.count):
            factor, data = fits.factor(fold, 0), self._data(fold)
            sample, axes = self._moments.variance[fold, shown], data.axes[:, : counts[-1]]
            blended = band * factor.total_variances()[shown] + share * sample
            weights = factor.on_innovations(axes)
            products = weights.T @ weights
            by_band, by_sample = (
                factor.colour(weights)[shown],
                data.train[shown] @ (data.train.T @ axes),
            )
            for at, r in enumerate(counts):
                banded, rotation = np.linalg.eigh(products[:r, :r])
                fitted = band * np.maximum(banded, 1e-12) + share
                step, b, s = (
                    (1 - fitted) / fitted**2,
                    by_band[:, :r] @ rotation,
                    by_sample[:, :r] @ rotation,
                )
                change = band**2 * (step @ (b * b).T) + 2 * band * share * (step @ (b * s).T)
                ratios = (blended + change + share**2 * (step @ (s * s).T)) / sample
                logs[at] += (
                    np.log(np.maximum(np.median(ratios, axis=2), 1e-300)) / self._tuner.count
                )
        return np.maximum(np.abs(logs) - np.log(VARIANCE_FACTOR), 0.0)

    def _exact_score(self, fits: Solutions, fold: int, part: LowRank) -> float:
        """With gaps or heavy tails, `scores` holds only expectations under the E step."""
        factor, data = fits.factor(fold, 0), self._data(fold)
        unseen = self._unseen(fits.in_sample[fold, 0], factor.whiten_columns(data.train), factor)
        whole = with_low_rank(factor, data.train, data.axes, unseen * factor.variance, part)
        return self._tuner.deviance(whole, fold)
