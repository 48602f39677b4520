"""Each subject's design and residuals, whitened on the visits that the subject has."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.corrected_factor import AnyFactor
from ..core.likelihood import t_weights
from ..support.arrays import Floats, Ints
from .visits import Visits

VALUES_AT_ONCE = 1 << 21


class Weighting(NamedTuple):
    factor: AnyFactor
    t_df: float | None


class Whitened(NamedTuple):
    """Some subjects. Those with the same visits and covariates share a design."""

    subjects: Ints
    designs: Floats  # (distinct, q, p)
    which: Ints
    residuals: Floats  # (subjects, p)
    weights: Floats

    def scores(self) -> Floats:
        """By subject, the weighted design times the residuals."""
        found = np.empty((len(self.which), self.designs.shape[1]))
        order = np.argsort(self.which, kind="stable")
        for design, own in zip(
            self.designs, np.split(order, np.cumsum(np.bincount(self.which))[:-1]), strict=True
        ):
            found[own] = self.residuals[own] @ design.T
        return found * self.weights[:, None]

    def information(self) -> Floats:
        scaled = self.designs * np.sqrt(np.bincount(self.which, self.weights))[:, None, None]
        flat = scaled.swapaxes(0, 1).reshape(scaled.shape[1], -1)
        return flat @ flat.T


class LongDesign:
    def __init__(self, visits: Visits) -> None:
        self.responses = visits.spread(visits.values, np.nan)
        self.weights = visits.dataset.observations.row_weights()
        self._cells = visits.spread(visits.design_rows, -1)
        self._rows = np.vstack([visits.design, np.full(visits.design.shape[1], np.nan)])
        self._layouts, kinds = np.unique(self._cells, axis=0, return_inverse=True)
        self._kinds = kinds.ravel()
        self.n, self.p, self.q = *self._cells.shape, visits.design.shape[1]

    def residuals(self, coefficients: Floats) -> Floats:
        return self.responses - (self._rows @ coefficients)[self._cells]

    def whitened(
        self, weighting: Weighting, residuals: Floats, subjects: Ints
    ) -> Iterator[Whitened]:
        """With its conditional mean in each gap, a row whitens as its observed part would."""
        factor, t_df = weighting
        kinds, which = np.unique(self._kinds[subjects], return_inverse=True)
        step = max(1, VALUES_AT_ONCE // (self.p * self.q))
        for at in range(0, len(kinds), step):
            own = (at <= which) & (which < at + step)
            columns = self._rows[self._layouts[kinds[at : at + step]]].swapaxes(1, 2)
            count = len(columns) * self.q
            given = factor.condition(
                np.vstack([columns.reshape(count, -1), residuals[subjects[own]]])
            )
            white, weights = factor.whiten(given.filled), self.weights[subjects[own]]
            if t_df is not None:
                weights = weights * t_weights(given, t_df)[count:]
            designs = white[:count].reshape(columns.shape)
            yield Whitened(subjects[own], designs, which[own] - at, white[count:], weights)

    def normal_equations(
        self, weighting: Weighting, residuals: Floats, subjects: Ints
    ) -> tuple[Floats, Floats]:
        information, score = np.zeros((self.q, self.q)), np.zeros(self.q)
        for part in self.whitened(weighting, residuals, subjects):
            information += part.information()
            score += part.scores().sum(axis=0)
        return information, score
