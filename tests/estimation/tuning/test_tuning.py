import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit

from pynestlasso import CovNestWarning, compare, covnest, cv, discrim, simulate


@pytest.mark.parametrize(
    "options",
    [
        {"lam": [(1, 2), (0, 0), (3, 9)]},
        {"penalty": "J1", "lam": [2, 8], "standardize": True},
        {"penalty": "lasso", "lam": [5, 30], "center": False},
        {"penalty": "band", "bandwidth": [0, 3], "smooth": (0.3, 2, 0.5, 1.1)},
        {"penalty": "band-smooth", "lam": [0, 2], "standardize": True},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "splitter", [KFold(3), ShuffleSplit(2, test_size=0.3, random_state=0), TimeSeriesSplit(2)]
)
@pytest.mark.misfit
def test_fold_scores_are_those_of_fits_to_the_folds(frame, options, splitter):
    record = cv.cross_validate(frame, cv=splitter, **options)
    argument = "bandwidth" if "bandwidth" in options else "lam"
    for row, value in enumerate(sorted(options[argument])):
        for fold, (train, test) in enumerate(splitter.split(frame)):
            fit = covnest(frame.iloc[train], **options | {argument: value})
            expected = -2 * fit.loglik(frame.iloc[test]).mean()
            assert record.fold_scores.iloc[row, fold] == pytest.approx(expected, rel=1e-6)


def test_the_mean_model_and_weights_act_inside_each_fold(wide):
    wide["w"] = np.arange(1, 81)
    options = {"penalty": "band", "bandwidth": 2, "weights": "w"}
    record = cv.cross_validate(". ~ group * age", wide, cv=KFold(4), **options)
    fit, test = covnest(". ~ group * age", wide[20:], **options), wide[:20]
    expected = -2 * np.average(fit.loglik(test), weights=test["w"])
    assert record.fold_scores.iloc[0, 0] == pytest.approx(expected)


@pytest.mark.misfit
def test_validation_picks_the_best_held_out_likelihood(frame):
    train, held_out, grid = frame[:50], frame[50:], [0.5, 2, 8, 32]
    scores = [covnest(train, penalty="J1", lam=lam).loglik(held_out).mean() for lam in grid]
    res = covnest(train, penalty="J1", lam=grid, validation=held_out[held_out.columns[::-1]])
    assert res.lam == grid[np.argmax(scores)]
    assert_allclose(res.cv.scores, -2 * np.array(scores))


@pytest.mark.parametrize("penalty", ["J2", "J1", "lasso", "ridge", "band", "band-smooth"])
def test_the_tuned_fit_is_the_fit_at_the_chosen_value(frame, penalty):
    res = covnest(frame, penalty=penalty)
    fixed = {"bandwidth": res.bandwidth} if penalty == "band" else {"lam": res.lam}
    assert_array_equal(res.cholesky, covnest(frame, penalty=penalty, **fixed).cholesky)
    assert res.cv.scores[res.cv.best] == pytest.approx(res.cv.scores.min())


@pytest.mark.parametrize("penalty", ["J2", "J1", "lasso", "ridge", "band"])
@pytest.mark.parametrize("held_out", [False, True])
@pytest.mark.misfit
def test_one_standard_error_rule(penalty, held_out):
    x = simulate.model(2, 20).sample(150)
    options = {"penalty": penalty, "validation": x[100:] if held_out else None}
    table = covnest(x[:100], rule="1se", **options).cv.table
    best, chosen = table.loc[table["score"].idxmin()], table[table["chosen"]].iloc[0]
    close = table[table["score"] <= best["score"] + best["se"]]
    assert chosen.name in close.index
    assert chosen["nonzeros"] == close["nonzeros"].min()
    assert chosen.name != best.name or len(close) == 1


def test_grids_extend_past_their_edge():
    table = covnest(simulate.model(3, 40).sample(100)).cv.table
    chosen = table[table["chosen"]].iloc[0]
    assert table["lam2"].min() < chosen["lam2"] < 16
    assert table["lam1"].nunique() > 3
    cholesky = np.eye(90) - np.tril(np.triu(np.full((90, 90), 0.06), -45), -1)
    x = simulate.TrueModel.from_cholesky(cholesky).sample(3000)
    assert 43 <= covnest(x, penalty="band").bandwidth <= 46


def test_default_folds_are_shuffled_k_fold():
    theirs = KFold(5, shuffle=True, random_state=4).split(np.empty(23))
    for (_, a), (_, b) in zip(cv.make_folds(23, seed=4), theirs, strict=True):
        assert_array_equal(a, b)


def test_groups_stay_together(frame):
    groups = np.arange(80) // 3
    folds = cv.make_folds(80, groups=groups)
    assert all(not set(groups[a]) & set(groups[b]) for a, b in folds)
    by_name = covnest(frame.assign(patient=groups), groups="patient")
    assert_array_equal(by_name.cv.fold_scores, covnest(frame, cv=folds).cv.fold_scores)
    assert covnest(frame, cv=GroupKFold(3), groups=groups).cv.fold_scores.shape[1] == 3
    with pytest.raises(ValueError, match="both sides"):
        covnest(frame, cv=[(np.arange(40), np.arange(40, 80))], groups=groups)


@pytest.mark.parametrize("penalty", ["J2", "band", "lasso", "ridge", "band-smooth"])
@pytest.mark.parametrize("standardize", [False, True])
def test_a_column_constant_in_one_fold(frame, penalty, standardize):
    frame["t5"] = np.where(np.arange(80) == 7, 3.0, 1.0)
    with pytest.warns(CovNestWarning, match="'t5' is erratic"):
        res = covnest(frame, penalty=penalty, standardize=standardize)
    assert np.isfinite(res.cv.fold_scores).all().all()
    assert res.bandwidths["k"]["t2"] == 1


@pytest.mark.parametrize("how", ["gaps", "weights"])
def test_positions_count_the_callers_rows(frame, how):
    from sklearn.model_selection import PredefinedSplit

    gone, fold, y = np.arange(80) < 10, np.arange(80) // 27, np.arange(80) % 2
    table, options = frame, {"weights": 1.0 * ~gone}
    if how == "gaps":
        table, options = frame.assign(t3=frame["t3"].mask(gone)), {"missing": "drop"}
    kept, splits = list(PredefinedSplit(fold[~gone]).split()), list(PredefinedSplit(fold).split())
    for given in (splits, PredefinedSplit(fold), [(fold != f, fold == f) for f in range(3)]):
        assert_allclose(
            covnest(table, cv=given, **options).cv.fold_scores,
            covnest(frame[~gone], cv=kept).cv.fold_scores,
        )
    found, expected = (
        compare(table, penalties="band", cv=splits, **options),
        compare(frame[~gone], penalties="band", cv=kept),
    )
    assert_allclose(found.fold_scores, expected.fold_scores)
    found, expected = (
        discrim.lda(table, y, cv=splits, **options),
        discrim.lda(frame[~gone], y[~gone], cv=kept),
    )
    assert_allclose(found.pooled.cv.fold_scores, expected.pooled.cv.fold_scores)
    found = discrim.compare(table, y, methods="band", splits=splits, **options)
    assert list(found.results["n_test"].unique()) == [17, 27, 26]


def test_a_splitter_that_needs_classes_or_groups_says_so(frame):
    from sklearn.model_selection import GroupKFold, StratifiedKFold

    with pytest.raises(ValueError, match="there are no classes"):
        covnest(frame, cv=StratifiedKFold())
    with pytest.raises(ValueError, match="needs groups"):
        covnest(frame, cv=GroupKFold())


def test_the_quick_scan_scores_narrow_bands_nearly_as_the_full_search_does():
    """A grid that is given gets the full search. A scan that skips bandwidths is 0.23 off."""
    apart = []
    for seed in range(12):
        random = np.random.default_rng(seed)
        truth = simulate.model(3, 30, seed=random)
        x, held_out = truth.sample(100, random), truth.sample(100, random)
        quick = covnest(x, validation=held_out).cv
        grid = list(quick.grid.itertuples(index=False, name=None))
        with warnings.catch_warnings(action="ignore"):
            full = covnest(x, validation=held_out, lam=grid).cv
        both = quick.table.merge(full.table, on=["lam1", "lam2"])
        apart.append((both["score_x"] - both["score_y"]).abs().median())
    assert np.mean(apart) < 0.19
