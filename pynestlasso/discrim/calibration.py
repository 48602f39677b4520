"""Choosing the members of a rule, and their temperatures, from out-of-fold log-likelihoods."""

from itertools import product

import numpy as np
from scipy import optimize, special

from ..support.arrays import Floats, Ints
from .bayes_rule import margins
from .blended_rule import TARGETS, Member
from .recipe import Recipe

AMOUNTS = tuple(10.0**e for e in (-7, -6, -5, -4, -3, -2.5, -2, -1.5, -1, -0.5, 0, 0.5))
AVERAGED = 10
CLOSE_SHARE = 0.25


def candidates_for(recipe: Recipe) -> list[Member]:
    if recipe.shrinkage != "auto":
        return [recipe.shrinkage or Member()]
    sources = ["estimate"] + ["robust"] * recipe.averages
    return [Member(), *(Member(*each) for each in product(sources, TARGETS, AMOUNTS))]


def prior_weights(codes: Ints, weights: Floats, priors: Floats) -> Floats:
    """Rows count as they would where the classes occur with the prior probabilities."""
    seen = np.bincount(codes, weights, len(priors)) / weights.sum()
    return weights * priors[codes] / seen[codes]


def _with_one_more_error(likelihoods: Floats, codes: Ints, weights: Floats) -> Floats:
    """Each row's class as probabilities, after the closest right answers share one wrong one.

    Folds without errors would otherwise drive the weight to infinity. Doubting every row alike, as
    Platt does, would let the clearest rows decide it.
    """
    outcomes, leads = np.eye(likelihoods.shape[1])[codes], margins(likelihoods, codes)
    right = np.flatnonzero(leads > 0)
    close = right[np.argsort(leads[right])]
    close = close[np.cumsum(weights[close]) - weights[close] < CLOSE_SHARE * weights.sum()]
    if len(close):
        rivals = np.where(outcomes[close] > 0, -np.inf, likelihoods[close]).argmax(axis=1)
        doubt = min(0.25, np.average(weights, weights=weights) / weights[close].sum())
        outcomes[close, codes[close]], outcomes[close, rivals] = 1 - doubt, doubt
    return outcomes


def fit_weight(
    likelihoods: Floats, codes: Ints, weights: Floats, priors: Floats
) -> tuple[float, float]:
    """The multiple of the log-likelihoods with the least log loss, and the best Brier score.

    A few wild rows rightly lower the multiple, but say little about how well the rule classifies.
    So the Brier score, which ranks the rules, is free to take a larger one.
    """
    possible, kept = priors > 0, weights > 0
    if possible.sum() < 2:
        return 1.0, 0.0
    codes, weights = (np.cumsum(possible) - 1)[codes[kept]], weights[kept]
    likelihoods, log_priors = likelihoods[kept][:, possible], np.log(priors[possible])
    outcomes = _with_one_more_error(likelihoods, codes, weights)
    typical = float(np.median(np.abs(margins(likelihoods, codes)))) or 1.0

    def logs(exponent: float) -> Floats:
        return special.log_softmax(likelihoods * (2**exponent / typical) + log_priors, axis=1)

    best = optimize.minimize_scalar(
        lambda exponent: -weights @ (outcomes * logs(exponent)).sum(axis=1),
        bounds=(-10, 10),
        options={"xatol": 0.01},
    ).x
    brier = min(
        weights @ np.square(np.exp(logs(best + step)) - outcomes).sum(axis=1)
        for step in (0, 0.5, 1, 1.5, 2, 3)
    )
    return float(2**best / typical), float(brier)


def choose_members(
    likelihoods: Floats, codes: Ints, weights: Floats, priors: Floats, recipe: Recipe
) -> dict[int, float]:
    """By position among the candidates, the weights of the best."""
    fitted = [fit_weight(each, codes, weights, priors) for each in likelihoods]
    ranked = sorted(range(len(fitted)), key=lambda i: fitted[i][1])
    best = ranked[: AVERAGED if recipe.averages else 1]
    return {i: fitted[i][0] / len(best) if recipe.calibrate else 1.0 for i in best}
