"""A formula such as "Brix ~ ." asks for regression, which the package does not do."""

import numpy as np
import pytest

from pynestlasso import CovNestWarning, covnest, discrim

MESSAGE = "does not do regression.*'Brix'.*PLS"


@pytest.fixture(params=[lambda x: x, lambda x: x.round(1), lambda x: (10 * x).astype(int)])
def peaches(frame, request):
    return frame.assign(Brix=request.param(np.random.default_rng(0).normal(15, 2, 80)))


@pytest.mark.parametrize("method", [discrim.lda, discrim.qda, discrim.compare])
def test_classifiers_refuse(peaches, method):
    with pytest.raises(ValueError, match=MESSAGE):
        method("Brix ~ .", data=peaches)


def test_covnest_refuses_or_warns(peaches):
    with pytest.raises(ValueError, match=MESSAGE):
        covnest("Brix ~ .", peaches[:10])
    with pytest.warns(CovNestWarning, match=MESSAGE):
        assert covnest("Brix ~ .", peaches).covariance.shape == (1, 1)
    assert covnest(". - `Brix` ~ 1", peaches).covariance.shape == (10, 10)


def test_a_few_concentrations_are_classes(frame):
    assert not discrim.naive_bayes(frame, np.arange(80) % 4 / 10).notes


def test_many_small_classes_warn_unless_they_are_categorical(frame):
    table = frame.assign(Brix=np.arange(80) % 20 / 10)
    with pytest.warns(CovNestWarning, match=MESSAGE):
        discrim.naive_bayes("Brix ~ .", table)
    assert not discrim.naive_bayes("Brix ~ .", table.astype({"Brix": "category"})).notes


def test_a_measurement_in_whole_numbers_is_recognised():
    random = np.random.default_rng(0)
    x, fat = random.normal(size=(172, 5)), random.normal(30, 9, 172).round()
    with pytest.raises(ValueError, match="PLS"):
        discrim.lda(x, fat)
