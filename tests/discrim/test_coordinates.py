"""Discriminant coordinates, coefficients and regions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pynestlasso import discrim

MASS = pd.read_csv(Path(__file__).parents[1] / "fixtures" / "mass-lda.csv")


@pytest.mark.parametrize(("name", "priors"), [("plain", None), ("priors", [0.1, 0.2, 0.3, 0.4])])
def test_coordinates_are_those_of_mass_up_to_sign(name, priors):
    x, theirs = MASS.filter(regex="^x"), MASS.filter(like=name).to_numpy()
    ours = discrim.lda(x, MASS["label"], penalty="sample", priors=priors).transform(x)
    assert list(ours) == ["LD1", "LD2", "LD3"]
    assert_allclose(ours * np.sign(ours.iloc[0] * theirs[0]), theirs, atol=1e-9)


@pytest.mark.parametrize("options", [{}, {"shrinkage": 0.1}, {"penalty": "auto"}])
def test_coefficients_and_coordinates_give_the_rule(curves, options):
    x, y = curves(p=8, shift=0.3)
    fit = discrim.lda(x, y, priors=[0.2, 0.3, 0.5], **options)
    scores, centres = fit.decision_function(x), fit.transform(fit.means).to_numpy()
    distances = np.square(fit.transform(x).to_numpy()[:, None] - centres).sum(axis=2) * 60 / 57
    for other in (x @ fit.coefficients.T + fit.intercepts, np.log([0.2, 0.3, 0.5]) - distances / 2):
        assert_allclose(np.diff(other), np.diff(scores), atol=1e-8)


def test_regions_are_shares_of_the_mahalanobis_distance(curves):
    x, y = curves(p=9, classes="ab", shift=0.3)
    fit = discrim.lda(x, y)
    gap, covariance = fit.means.diff().iloc[1], fit.pooled.covariance

    def distance(names):
        return gap[names] @ np.linalg.solve(covariance.loc[names, names], gap[names])

    first, last, alone, lost = fit.regions(3).loc[2]
    inside, whole = ["x3", "x4", "x5"], distance(x.columns)
    assert (first, last) == ("x3", "x5")
    assert alone == pytest.approx(distance(inside) / whole)
    assert lost == pytest.approx(1 - distance(x.columns.drop(inside)) / whole)


@pytest.mark.parametrize("method", [discrim.lda, discrim.qda, discrim.naive_bayes])
def test_regions_find_a_planted_peak(curves, method):
    x, y = curves(n=200, shift=0)
    x.loc[y == "b", "x14"] += 1
    table = method(x, y, calibrate=True).regions(6)
    assert table["alone"].idxmax() == table["lost_without"].idxmax() == 4


def test_qda_has_no_coordinates(curves):
    x, y = curves(p=5)
    with pytest.raises(ValueError, match="Use lda"):
        discrim.qda(x, y).transform(x)
