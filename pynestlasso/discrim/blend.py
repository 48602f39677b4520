"""The blend of several rules that `rda` makes, and its weights.

Class k gets the score ``log prior_k + sum_r w_r L_r(x, k)``, where L_r is the calibrated
log-likelihood of rule r. That is a logarithmic pool of their probabilities, so a rule that is sure
outweighs one that is not; see Genest and Zidek (1986), "Combining probability distributions".
So that no rule can overrule all others on a strange row, L_r first goes through `with_doubt`.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from ..support.arrays import Floats, Ints
from .bayes_rule import BayesRule
from .calibration import among_possible_classes, fit_weight, with_one_more_error
from .nearest_rows import NearestRows

POOLED, PER_CLASS, NEAREST, DIAGONAL = "pooled", "per class", "nearest row", "diagonal"
AnyRule = BayesRule | NearestRows
# A weight's squared distance from its usual value costs this much log loss, summed over the rows.
# That is a normal prior with a standard deviation of 0.4. On the benchmark's sets, split with other
# seeds, it did better than either equal or free weights.
PULL_TO_USUAL = 3.0


REPLICATED_NOTE = (
    "Most training rows are nearest to a row at a fixed step in the table, as replicates are. If "
    "they are, name each row's sample with groups=. Without it, the held-out errors are too low, "
    "and the nearest row gets too much weight."
)


@dataclass(frozen=True, eq=False)
class Blend:
    rules: Mapping[str, AnyRule]
    weights: Mapping[str, float]
    held_out_errors: Mapping[str, float]  # of each rule alone
    log_priors: Floats
    doubt: float  # as in `with_doubt`
    replicated: bool  # whether the rows look like replicates, and no groups were given

    def scores(self, values: Floats) -> Floats:
        """Log posteriors by row and class, up to a term that is the same for all classes."""
        used = [(self.rules[name], weight) for name, weight in self.weights.items() if weight > 0]
        terms = (
            weight * with_doubt(rule.weighted_log_likelihoods(values), self.log_priors, self.doubt)
            for rule, weight in used
        )
        return np.asarray(sum(terms) + self.log_priors)


def with_doubt(log_likelihoods: Floats, log_priors: Floats, doubt: float) -> Floats:
    """``log(p(x | k) / p(x) + doubt)``: the odds are ``doubt`` that the rule knows nothing of x.

    With K classes and n rows the doubt is K / n, so that of equally common classes none gets much
    less than 1 / n. The folds cannot vouch for more.
    """
    if doubt == 0:
        return log_likelihoods
    overall = special.logsumexp(log_likelihoods + log_priors, axis=1, keepdims=True)
    return np.logaddexp(log_likelihoods - overall, np.log(doubt))


def usual_weights(names: list[str]) -> Floats:
    """Equal, but for the diagonal rule. On curves it mostly harms, so it must earn its weight."""
    is_usual = np.array(names) != DIAGONAL
    return is_usual / is_usual.sum()


def blend_weights(
    by_rule: Mapping[str, Floats], codes: Ints, weights: Floats, priors: Floats
) -> Floats:
    """From each rule's out-of-fold L: the least penalised log loss, and then one temperature."""
    usual, stacked = usual_weights(list(by_rule)), np.stack(list(by_rule.values()), axis=-1)
    if (priors > 0).sum() < 2:
        return usual
    scores, own_codes, own_weights, log_priors = among_possible_classes(
        stacked, codes, weights, priors
    )
    outcomes = with_one_more_error(scores @ usual, own_codes, own_weights)
    # Rows count as many as they are in effect, whatever the scale of their weights.
    counts = (own_weights * own_weights.sum() / np.square(own_weights).sum())[:, None]
    scores = scores - scores.mean(axis=1, keepdims=True)

    def loss_and_gradient(shares: Floats) -> tuple[float, Floats]:
        log_posteriors = special.log_softmax(scores @ shares + log_priors, axis=1)
        loss = -(counts * outcomes * log_posteriors).sum()
        gradient = np.tensordot(counts * (np.exp(log_posteriors) - outcomes), scores, 2)
        gap = shares - usual
        return loss + PULL_TO_USUAL * gap @ gap, gradient + 2 * PULL_TO_USUAL * gap

    bounds = [(0.0, None)] * len(usual)
    shares = optimize.minimize(loss_and_gradient, usual, jac=True, bounds=bounds).x
    if not shares.any():  # No rule does better than the priors.
        shares = usual
    return shares * fit_weight(stacked @ shares, codes, weights, priors)[0]
