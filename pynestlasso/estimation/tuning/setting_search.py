"""Choosing a setting: among penalties if there are several, and in rounds under EM."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.options import Options, Setting
from ...penalties.table import PENALTIES
from ...support.arrays import Floats
from .low_rank_scores import LowRankScorer
from .penalty_search import PenaltySearch
from .record import CVResult, Gain, ScoredSetting, choose, mean_and_error, record_trials
from .tuner import Criterion, Tuner

EM_ROUNDS = 3
# For each variable, how far behind the best a blend may be and still get a low-rank part; and
# with that part, still have the search go on from it.
HOPELESS_GAP, CONTENDER_GAP = 0.1, 0.05


class ChosenSetting(NamedTuple):
    setting: Setting
    record: CVResult | None = None
    gain: Gain | None = None  # if the setting was chosen among several penalties


def _search_blends(searches: Sequence[PenaltySearch]) -> None:
    """Blends take most of the time, so only the penalty that leads without them tries them."""
    for search in searches:
        search.scan_first()
    min(searches, key=lambda x: min(map(x.mean, x.leaders.values()))).scan_blends()


def _with_low_rank(
    searches: Sequence[PenaltySearch], weights: Floats, rule: str, p: int
) -> ScoredSetting:
    plain = {(x, blend): x.mean(trial) for x in searches for blend, trial in x.leaders.items()}
    hopeful = [
        key for key, score in plain.items() if score <= min(plain.values()) + HOPELESS_GAP * p
    ]
    starts = {(x, blend): x.add_low_rank(blend, False) for x, blend in hopeful}
    for (search, blend), score in starts.items():
        if score <= min(starts.values()) + CONTENDER_GAP * p:
            search.add_low_rank(blend, True)
    keys, checked = (
        [(search, key) for search in searches for key in search.whole_trials],
        set[int](),
    )
    while True:
        trials = [search.whole_trials[key] for search, key in keys]
        best = choose(trials, weights, rule)
        if best in checked:
            return trials[best]
        if len(checked) == 2:
            return min((trials[i] for i in checked), key=searches[0].mean)
        keys[best][0].check_variances(keys[best][1])
        checked.add(best)


def _one_round(
    tuners: Sequence[Tuner], criterion: Criterion, options: Options, earlier: Setting | None = None
) -> tuple[ScoredSetting, list[PenaltySearch]]:
    scorer = None
    if options.low_rank is not None:
        scorer = LowRankScorer(tuners[0], None if options.low_rank == "auto" else options.low_rank)
    names = PENALTIES[options.penalty].candidates or (options.penalty,)
    hints = {} if earlier is None else {earlier.penalty: earlier.point}
    searches = [PenaltySearch(x, tuners, criterion, options, scorer, hints.get(x)) for x in names]
    _search_blends(searches)
    if scorer is not None:
        return _with_low_rank(
            searches, criterion.weights, options.rule, tuners[0].solver.moments.p
        ), searches
    trials = [trial for search in searches for trial in search.trials]
    return trials[choose(trials, criterion.weights, options.rule)], searches


def _gain(best: ScoredSetting, baseline: PenaltySearch, weights: Floats) -> Gain:
    plain = [
        trial for trial in baseline.trials if trial.setting.smoothing is None
    ] or baseline.trials
    difference = plain[choose(plain, weights, "min")].fold_scores - best.fold_scores
    return Gain(baseline.name, *map(float, mean_and_error(difference, weights)))


def tune(
    tuners: Sequence[Tuner], criterion: Criterion, options: Options, method: str
) -> ChosenSetting:
    """Choose one setting for all ``tuners`` together."""
    if options.rule == "1se" and len(criterion.weights) < 2:
        raise ValueError(
            'rule="1se" needs at least two splits for a standard error. Use more, or rule="min".'
        )
    best, searches = _one_round(tuners, criterion, options)
    for _ in range(EM_ROUNDS - 1 if any(tuner.iterative for tuner in tuners) else 0):
        for tuner in (tuner for tuner in tuners if tuner.iterative):
            tuner.refresh(best.setting)
        previous, (best, searches) = (
            best.setting,
            _one_round(tuners, criterion, options, best.setting),
        )
        # The grids move a little with the E step, so nearly the same point is the same choice.
        same = previous.penalty == best.setting.penalty
        if same and np.allclose(previous.point, best.setting.point, rtol=0.5):
            break
    winner = next(search for search in searches if search.name == best.setting.penalty)
    trials = [*winner.trials, *winner.whole_trials.values()]
    at = next(i for i, trial in enumerate(trials) if trial is best)
    method += winner.sample.words()
    words = {"rule": options.rule, "method": method, "measure": criterion.measure}
    record = record_trials(trials, at, winner.penalty.parameters, criterion.weights, **words)
    gain = _gain(best, searches[0], criterion.weights) if len(searches) > 1 else None
    return ChosenSetting(best.setting, record, gain)
