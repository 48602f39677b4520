"""Public functions that receive their own call."""

import inspect

import pytest

from pynestlasso import CovNestWarning, covnest
from pynestlasso.support.calls import with_call


@with_call
def fit(call, /, x, *, lam=None, seed=0, **options):
    return call


def test_the_call_has_every_argument_and_shows_those_that_were_changed():
    call = fit([1, 2], smooth="auto", seed=0, lam=3)
    assert call.arguments == {"x": [1, 2], "lam": 3, "seed": 0, "smooth": "auto"}
    assert call.text == "fit([1, 2], lam=3, smooth='auto')"
    assert str(inspect.signature(fit)) == "(x, *, lam=None, seed=0, **options)"


def test_a_wrong_argument_names_the_function(frame):
    with pytest.raises(TypeError, match=r"covnest\(\) got an unexpected keyword argument 'lamb'"):
        covnest(frame, lamb=1)


def test_a_warning_points_at_the_users_line(frame):
    with pytest.warns(CovNestWarning) as caught:
        covnest(frame[sorted(frame)], penalty="diagonal")
    assert [warning.filename for warning in caught] == [__file__]
