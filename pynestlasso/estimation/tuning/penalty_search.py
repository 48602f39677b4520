"""The search within one penalty, in two steps. The procedure is this package's own.

1. `search_parameters` searches the penalty's grid, without blending rows unless the user says how.
2. `search_blends`, for ``smooth="auto"``, finds a blend and searches the grid again under it.

A blend is the amount and width of a `Smoothing`: the part that changes the regressions, and so
needs a solve of its own. Each step returns new `Findings`, and changes nothing that it is given.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from ...core.moments import NARROW_BAND
from ...core.options import Point
from ...core.smoothing import MAX_TUNED_WIDTH, Smoothing
from ...penalties.grids import Axis
from ...rows.pilot import PILOT_LAGS
from .far_lags import has_far_lag
from .lattice import search_lattice, starting_at
from .penalty_scores import PenaltyScorer
from .record import ScoredSetting
from .row_sample import RowSample

# Both grids are roughly geometric and short, as each pair needs new Gram matrices.
AMOUNTS = Axis((0.03, 0.1, 0.3, 0.6, 1.0), first=(2, 4), stride=1)
WIDTHS = Axis((1.0, 2.0, 4.0, 8.0, float(MAX_TUNED_WIDTH)), first=(2,), stride=1)
FIRST_WIDTH = WIDTHS.values[WIDTHS.first[0]]
# Unlike None, this still lets the variances be pooled and inflated.
UNBLENDED = Smoothing(0.0, FIRST_WIDTH)
# What a lag costs the stand-in, in deviance: from AIC's 2 to well above BIC's log(n) for most n.
STAND_IN_PRICES = (2.0, 4.0, 8.0, 16.0)
# A row that is shrunk toward its neighbours wants a stronger penalty than one shrunk toward zero.
# So that search starts this many grid steps above the best unblended weight.
STEPS_STRONGER = (1, 3)
# With up to this many variables no row is wide, so every search is cheap.
ALWAYS_SEARCHED = NARROW_BAND


class Findings(NamedTuple):
    """What the search of one penalty knows so far."""

    tried: Sequence[ScoredSetting]  # in the order of scoring, which breaks ties
    leaders: Mapping[Smoothing | None, ScoredSetting]  # the best under each blend
    sample: RowSample  # the rows on which the next points are solved


def search_parameters(scorer: PenaltyScorer, earlier: Point | None) -> Findings:
    """``earlier`` is the choice of the last round of EM, if there was one."""
    smooth = scorer.options.smooth
    blend = UNBLENDED if smooth == "auto" else smooth
    return _search_grid(scorer, Findings([], {}, RowSample()), blend, scorer.axes, earlier)


def can_beat(scorer: PenaltyScorer, score: float) -> bool:
    """Whether a search of this penalty is worth its time, given another's best score.

    A nested penalty wins where rows have short, sharp bandwidths, and so does its stand-in. Where
    the stand-in loses, the penalty's rows grow wide, which is slow and gains next to nothing.
    """
    if not scorer.penalty.is_nested or scorer.tuners[0].solver.moments.p <= ALWAYS_SEARCHED:
        return True
    return _stand_in_score(scorer, UNBLENDED, NARROW_BAND) < score


def search_blends(scorer: PenaltyScorer, found: Findings) -> Findings:
    if scorer.penalty.smooths_by_shrinking:
        # The blend gives each row a centre. The penalty's weight says how far the row moves toward
        # it, so the amount stays at 1.
        blend = Smoothing(1.0, FIRST_WIDTH)
        axes = starting_at(scorer.axes, found.leaders[UNBLENDED].setting.point, STEPS_STRONGER)
        found = _search_grid(scorer, found, blend, axes)
        return _search_widths(scorer, found, blend)
    blend = _best_blend_for_stand_in(scorer, found)
    if blend == UNBLENDED:
        return found
    return _search_grid(scorer, found, blend, scorer.axes)


def least_gain(scorer: PenaltyScorer, found: Findings) -> float:
    """The smallest fall in the score that is worth following."""
    gain = scorer.criterion.tolerance(scorer.best(found.tried).terms)
    return max(gain * scorer.penalty.space.coarseness, found.sample.resolution())


def _search_grid(
    scorer: PenaltyScorer,
    before: Findings,
    blend: Smoothing | None,
    axes: Sequence[Axis],
    earlier: Point | None = None,
) -> Findings:
    """Search the penalty's parameters under one blend."""
    if scorer.given:
        return _try_points(scorer, before, blend, scorer.given)[0]
    found, scores = before, dict[Point, float]()

    def evaluate(points: Sequence[Point]) -> list[float]:
        nonlocal found
        if new := [point for point in points if point not in scores]:
            found, new_scores = _try_points(scorer, found, blend, new)
            scores.update(zip(new, new_scores, strict=True))
        return [scores[point] for point in points]

    def simplest() -> Point:
        return scorer.best(found.tried[len(before.tried) :], "1se").setting.point

    search = partial(
        search_lattice,
        evaluate=evaluate,
        tolerance=lambda: least_gain(scorer, found),
        also_around=simplest if scorer.options.rule == "1se" else None,
        is_cheap=lambda: found.sample.is_taken,
    )
    search(axes, earlier=earlier)
    if _misses_far_lag(scorer, found.leaders[blend]):
        search(scorer.tuners[0].solver.axes(scorer.name, wide=True))
    return found


def _misses_far_lag(scorer: PenaltyScorer, leader: ScoredSetting) -> bool:
    """Whether a search that began with strong penalties ended short of a lag that matters."""
    if not scorer.penalty.is_nested or scorer.criterion.wide:
        return False
    moments = scorer.tuners[0].solver.moments
    beyond = round(leader.terms / moments.p) + 1
    return has_far_lag(moments.folds.training_set(0), beyond, scorer.options.max_bandwidth)


def _try_points(
    scorer: PenaltyScorer, found: Findings, blend: Smoothing | None, points: Sequence[Point]
) -> tuple[Findings, list[float]]:
    """The findings with these points added, and the scores by which the search should steer."""
    criterion, options, sample = scorer.criterion, scorer.options, found.sample
    solved = scorer.solve(
        points, blend, criterion.needs_factors, sample.cells, is_first=not found.tried
    )
    if sample.is_taken:
        unscaled = scorer.score(points, [sample.completed(solved[0])], blend)
        scored = [sample.scaled_up(x) for x in unscaled]
    else:
        scored = scorer.score(points, solved, blend)
        if criterion.adds_up and scorer.penalty.is_nested and options.scans_plainly:
            sample = sample.updated(solved[0], scored, scorer.means(scored))

    rivals = [*scored, found.leaders[blend]] if blend in found.leaders else scored
    leaders = {**found.leaders, blend: scorer.best(rivals)}

    steering = scored
    if options.smooth == "auto" and not solved[0].allows_for_overfitting:
        # Inflation can excuse any overfitting, so plain variances steer the search.
        steering = scorer.score(points, solved, None)
        if blend == UNBLENDED:  # These are then the fits with no smoothing at all, which may win.
            scored = steering + scored
    return Findings([*found.tried, *scored], leaders, sample), scorer.means(steering)


def _search_widths(scorer: PenaltyScorer, found: Findings, start: Smoothing) -> Findings:
    """Vary the width of ``start`` at its best point. The best keeps a leader, if it gains."""
    point = found.leaders[start].setting.point
    scores = {start: scorer.mean(found.leaders[start])}

    def evaluate(widths: Sequence[Point]) -> list[float]:
        nonlocal found
        blends = [Smoothing(start.amount, width) for (width,) in widths]
        for blend in blends:
            if blend not in scores:
                found, (scores[blend],) = _try_points(scorer, found, blend, [point])
        return [scores[blend] for blend in blends]

    search_lattice([WIDTHS], evaluate, lambda: least_gain(scorer, found))
    best = min(scores, key=lambda blend: scores[blend])
    kept = (
        [UNBLENDED, best] if scores[best] < scorer.mean(found.leaders[UNBLENDED]) else [UNBLENDED]
    )
    return found._replace(leaders={blend: found.leaders[blend] for blend in kept})


def _stand_in_score(scorer: PenaltyScorer, blend: Smoothing, lags: int) -> float:
    """The lowest of least squares with a price on each of up to so many lags."""
    keep, points = scorer.criterion.needs_factors, [(price,) for price in STAND_IN_PRICES]
    solved = [x.solver.solve_stand_in(STAND_IN_PRICES, blend, keep, lags) for x in scorer.tuners]
    return min(scorer.means(scorer.score(points, solved, blend)))


def _best_blend_for_stand_in(scorer: PenaltyScorer, found: Findings) -> Smoothing:
    """The amount and width that suit least squares with a price on each lag; maybe `UNBLENDED`.

    That stands in for the penalty, whose grid would be too expensive to search under every blend.
    """
    scores: dict[Smoothing, float] = {}

    def score(blend: Smoothing) -> float:
        scores[blend] = _stand_in_score(scorer, blend, PILOT_LAGS)
        return scores[blend]

    score(UNBLENDED)
    search_lattice(
        [AMOUNTS, WIDTHS],
        lambda pairs: [score(Smoothing(*pair)) for pair in pairs],
        lambda: least_gain(scorer, found),
    )
    return min(scores, key=lambda blend: scores[blend])
