"""The Bayes rule for normal or t classes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.corrected_factor import AnyFactor
from ..core.likelihood import log_density
from ..support.arrays import Floats, Ints


class BayesRule(NamedTuple):
    means: Floats  # (K, p)
    factors: Sequence[AnyFactor]  # one for all classes, or one for each
    t_dfs: Sequence[float | None]
    priors: Floats

    def scores(self, values: Floats) -> Floats:
        """Log prior plus log density of each class, up to a term that is the same for all."""
        with np.errstate(divide="ignore"):
            log_priors = np.log(self.priors)
        if len(self.factors) == 1 and self.t_dfs[0] is None and not np.isnan(values).any():
            # The linear form: far from the means, differences of distances would lose all digits.
            centre, whiten = self.means.mean(axis=0), self.factors[0].whiten
            directions = whiten(self.means - centre)
            offsets = log_priors - 0.5 * np.square(directions).sum(axis=1)
            return whiten(values - centre) @ directions.T + offsets
        shared = len(self.factors)
        densities = [
            log_density(self.factors[k % shared].condition(values - mean), self.t_dfs[k % shared])
            for k, mean in enumerate(self.means)
        ]
        return np.column_stack(densities) + log_priors


def margins(scores: Floats, codes: Ints) -> Floats:
    """The true class's score less its best rival's; negative for a misclassified observation."""
    own = np.arange(scores.shape[1]) == codes[:, None]
    return scores[own] - np.where(own, -np.inf, scores).max(axis=1)


def log_odds(scores: Floats, code: int) -> Floats:
    """Of one class against all the others."""
    return scores[:, code] - np.logaddexp.reduce(np.delete(scores, code, axis=1), axis=1)
