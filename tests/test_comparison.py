"""Ranking estimators."""

import pytest
from sklearn.model_selection import KFold

from pynestlasso import CovNestWarning, compare, covnest, discrim


def test_compare_nests_tuning_in_the_folds(frame):
    found = compare(frame, penalties=["diagonal", "J1"], cv=KFold(4))
    expected = -2 * covnest(frame[20:], penalty="J1").loglik(frame[:20]).mean()
    assert found.fold_scores.loc["J1", 1] == pytest.approx(expected)
    assert list(found.table.index) == ["J1", "diagonal"]
    gap = found.fold_scores.loc["diagonal"] - found.fold_scores.loc["J1"]
    assert found.table.loc["diagonal", "excess_se"] == pytest.approx(gap.sem())


def test_a_penalty_that_every_method_overrides_is_told(frame):
    with pytest.warns(CovNestWarning, match="no effect.*penalties="):
        compare(frame, penalties="diagonal", penalty="J1")
    with pytest.warns(CovNestWarning, match="no effect.*methods="):
        discrim.compare(frame, [0, 1] * 40, methods="diagonal", penalty="J1", splits=2)
