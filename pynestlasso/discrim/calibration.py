"""Choosing the members of a rule, and their temperatures, from out-of-fold log-likelihoods."""

import numpy as np
from scipy import optimize

from ..support.arrays import Floats, Ints
from .bayes_rule import margins
from .recipe import Recipe

# Out-of-fold scores are too noisy to tell neighbouring candidates apart, so the best five are
# averaged; of a short list, the best quarter.
AVERAGED, AVERAGED_SHARE = 5, 0.25
# The share of the rows that carry the made-up error: those most narrowly right.
CLOSE_SHARE = 0.25
# With few rows, one error is a large part of each. At one half they would favour no class.
MOST_DOUBT = 0.25
# A weight is 2^exponent over the median margin, so these bounds suit any scale of likelihoods:
# from odds of nearly one for the median row, to certainty. The tolerance is 0.7% of the weight.
EXPONENT_BOUNDS, EXPONENT_TOLERANCE = (-10, 10), 0.01
# The Brier score tries weights of up to 8 times that with the least log loss.
BRIER_EXPONENT_STEPS = (0, 0.5, 1, 1.5, 2, 3)


def _log_softmax(scores: Floats) -> Floats:
    """Along the rows. SciPy's checks take several times as long, in a fit's many small calls."""
    shifted = scores - scores.max(axis=1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=1, keepdims=True))


def with_one_more_error(log_likelihoods: Floats, codes: Ints, weights: Floats) -> Floats:
    """Each row's class as probabilities, after the closest right answers share one wrong one.

    Folds without errors would otherwise drive the weight to infinity. Platt (1999) doubts every
    row alike, which would let the clearest rows decide it. This variant is the package's own.
    """
    outcomes, leads = np.eye(log_likelihoods.shape[1])[codes], margins(log_likelihoods, codes)
    right = np.flatnonzero(leads > 0)
    close = right[np.argsort(leads[right])]
    close = close[np.cumsum(weights[close]) - weights[close] < CLOSE_SHARE * weights.sum()]
    if len(close):
        rivals = np.where(outcomes[close] > 0, -np.inf, log_likelihoods[close]).argmax(axis=1)
        one_row = np.average(weights, weights=weights)  # Rows of tiny weight hardly lower it.
        doubt = min(MOST_DOUBT, one_row / weights[close].sum())
        outcomes[close, codes[close]], outcomes[close, rivals] = 1 - doubt, doubt
    return outcomes


def among_possible_classes(
    scores: Floats, codes: Ints, weights: Floats, priors: Floats
) -> tuple[Floats, Ints, Floats, Floats]:
    """Without the classes and rows that count for nothing. The last item is the log priors."""
    possible, counted = priors > 0, weights > 0
    new_codes = (np.cumsum(possible) - 1)[codes[counted]]
    return scores[counted][:, possible], new_codes, weights[counted], np.log(priors[possible])


def fit_weight(
    log_likelihoods: Floats, codes: Ints, weights: Floats, priors: Floats
) -> tuple[float, float]:
    """The multiple b of the log-likelihoods L with the least log loss, and the best Brier score.

    With ``P = softmax(b L + log priors)`` and outcomes Y, b minimises ``-sum_ik w_i Y_ik log
    P_ik``. That is temperature scaling, with the temperature 1 / b; see Guo, Pleiss, Sun and
    Weinberger (2017), "On calibration of modern neural networks". The score of Brier (1950) is
    ``sum_ik w_i (P_ik - Y_ik)^2``.

    A few outliers rightly lower b, but say little about how well the rule classifies. So the Brier
    score, which ranks the rules, is free to take a larger one.
    """
    if (priors > 0).sum() < 2:
        return 1.0, 0.0
    log_likelihoods, codes, weights, log_priors = among_possible_classes(
        log_likelihoods, codes, weights, priors
    )
    outcomes = with_one_more_error(log_likelihoods, codes, weights)
    median_margin = float(np.median(np.abs(margins(log_likelihoods, codes)))) or 1.0

    def log_posteriors(exponent: float) -> Floats:
        multiple = 2**exponent / median_margin
        return _log_softmax(log_likelihoods * multiple + log_priors)

    best = optimize.minimize_scalar(
        lambda exponent: -weights @ (outcomes * log_posteriors(exponent)).sum(axis=1),
        bounds=EXPONENT_BOUNDS,
        options={"xatol": EXPONENT_TOLERANCE},
    ).x
    brier = min(
        weights @ np.square(np.exp(log_posteriors(best + step)) - outcomes).sum(axis=1)
        for step in BRIER_EXPONENT_STEPS
    )
    return float(2**best / median_margin), float(brier)


def choose_members(
    log_likelihoods: Floats, codes: Ints, weights: Floats, priors: Floats, recipe: Recipe
) -> dict[int, float]:
    """By position among the candidates, the weights of those with the best Brier scores."""
    multiples, briers = zip(
        *(fit_weight(each, codes, weights, priors) for each in log_likelihoods), strict=True
    )
    count = int(np.clip(AVERAGED_SHARE * len(briers), 1, AVERAGED)) if recipe.averages else 1
    best = sorted(range(len(briers)), key=briers.__getitem__)[:count]
    if not recipe.calibrate:
        return dict.fromkeys(best, 1.0)
    return {at: multiples[at] / len(best) for at in best}
