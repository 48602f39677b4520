"""Checking options, and holding every list of them to the declared one."""

import inspect
import typing
from typing import get_args

import numpy as np
import pytest

import pynestlasso
from pynestlasso import api, covnest, datasets, discrim, simulate
from pynestlasso.core.options import DECLARED
from pynestlasso.estimators import NestedLassoCovariance, NestedLassoLDA
from pynestlasso.penalties.table import PENALTIES, PenaltyName


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": "laso"}, 'Did you mean "lasso"'),
        ({"penalty": "band", "lam": 1}, "lam does not apply"),
        ({"bandwidth": 2}, "bandwidth does not apply"),
        ({"penalty": "lasso", "solver": "lqa"}, "does not apply"),
        ({"penalty": "ledoit-wolf", "weights": np.ones(80)}, "weights does not apply"),
        ({"lam": -1}, "lam must"),
        ({"lam": [1, 2]}, "ambiguous"),
        ({"lam": (1, 2, 3)}, "pair"),
        ({"lam": []}, "empty"),
        ({"penalty": "band", "bandwidth": 1.5}, "whole number"),
        ({"penalty": "band", "bandwidth": 4, "max_bandwidth": 2}, "above max_bandwidth"),
        ({"cv": 1}, "at least 2"),
        ({"cv": 81}, "needs at least 81"),
        ({"cv": 3, "validation": np.ones((3, 10))}, "validation takes the place"),
        ({"t_df": 4}, 'family="t"'),
        ({"smooth": (2, 1)}, "amount from 0 to 1"),
        ({"weights": -np.ones(80)}, "weights must"),
        ({"groups": [1, 2]}, "2 values.*80 rows"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"subject": "t1"}, "both subject= and time="),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arguments(frame, options, message):
    with pytest.raises(ValueError, match=message):
        covnest(frame, **options)


def test_sample_with_too_few_observations_suggests_another_penalty():
    with pytest.raises(ValueError, match='at least 21.*"J2"'):
        covnest(simulate.model(1, 20).sample(20), penalty="sample")


DEFAULTS = {name: declared.default for name, declared in DECLARED.items()}


def defaults_of(function):
    return {name: x.default for name, x in inspect.signature(function).parameters.items()}


def test_covnest_and_its_overloads_list_every_option():
    assert DEFAULTS.items() <= defaults_of(covnest).items()
    hints = {
        k: x for k, x in typing.get_type_hints(covnest).items() if k not in ("x", "data", "by")
    }
    assert typing.get_type_hints(api._Keywords) | {"return": hints["return"]} == hints


def test_the_estimators_list_every_option():
    assert DEFAULTS.items() <= NestedLassoCovariance().get_params().items()
    others = DEFAULTS.items() - NestedLassoLDA().get_params().items()
    assert others == {("center", True), ("constant", "raise")}


def test_the_classifiers_document_every_option():
    assert {name for name in DECLARED if name not in discrim.lda.__doc__} == {"center"}


def test_editors_are_offered_every_penalty():
    assert list(get_args(get_args(PenaltyName)[0])) == list(PENALTIES)


def test_no_public_argument_is_untyped():
    modules = (pynestlasso, pynestlasso.cv, discrim, simulate, datasets)
    public = [getattr(module, name) for module in modules for name in module.__all__]
    functions = [x for x in public if inspect.isfunction(x)]
    for cls in filter(inspect.isclass, public):
        functions += [
            x for name, x in vars(cls).items() if inspect.isfunction(x) and name[0] != "_"
        ]
    untyped = [
        f"{function.__name__}({name})"
        for function in functions
        for name, hint in function.__annotations__.items()
        if hint in (typing.Any, "Any") and name != "options"
    ]
    assert untyped == []
