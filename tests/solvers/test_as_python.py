"""Each kernel gives the same as Python as it does compiled."""

import copy
import importlib
import pickle
import pkgutil

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pynestlasso import covnest, discrim, simulate, solvers
from pynestlasso.solvers.interpreting import BetterCompiled, Interpreter, _arrays_in
from pynestlasso.solvers.switching import Kernel

pytestmark = [
    pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled"),
    pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning"),
]

KERNELS = {
    value
    for module in pkgutil.walk_packages(solvers.__path__, f"{solvers.__name__}.")
    for value in vars(importlib.import_module(module.name)).values()
    if isinstance(value, Kernel)
}
X = simulate.model(3, 7, seed=1).sample(40, seed=2)


def changed(where, values):
    x = X.copy()
    x[where] = values
    return x


# Between them, these must reach every kernel.
FITS = [
    *((X, {"penalty": name}) for name in ("J2", "J1", "J0", "lasso", "varband", "lag-ridge")),
    (X, {"penalty": "ridge", "lam": 3}),
    (X, {"penalty": "band-smooth"}),
    (X, {"lam": (1, 2), "solver": "lqa", "refit": True}),
    (X, {"lam": (1, 2), "solver": "shooting"}),
    (X, {"lam": (1, 2), "low_rank": (0.2, 1, 0.8, 0.1)}),
    (changed((3, 4), 500), {"lam": (1, 2), "outliers": "repair"}),
    (changed(([1, 5, 5], [0, 2, 3]), np.nan), {"lam": (1, 2), "missing": "em"}),
]
AWKWARD = {
    "collinear": changed(np.s_[:, 3], X[:, 1] + X[:, 2]),
    "tied": np.sign(X),
    "few rows": X[:6],
    "tiny": X * 1e-60,
}


def outputs(arguments):
    """A solver's scratch holds leftovers, which may differ."""
    first = arguments[0]
    return _arrays_in(first if hasattr(first, "status") else arguments)


def test_every_call_agrees_and_every_kernel_is_called(monkeypatch):
    called = set()

    def both_ways(kernel, *arguments):
        copies = copy.deepcopy(arguments)
        Interpreter(kernel.compiled.py_func).run(copies, np.inf)
        kernel.compiled(*arguments)
        for found, expected in zip(outputs(copies), outputs(arguments), strict=True):
            assert_allclose(found, expected, rtol=1e-6, atol=1e-7, err_msg=kernel.__name__)
        called.add(kernel)

    monkeypatch.setattr(Kernel, "__call__", both_ways)
    for x, options in FITS:
        covnest(x, **options if "lam" in options else options | {"cv": 2}).summary()
    discrim.lda(X, np.arange(len(X)) % 2, lam=(1, 2), shrinkage="auto", cv=2)
    assert sorted(kernel.__name__ for kernel in KERNELS - called) == []


@pytest.mark.parametrize("data", AWKWARD)
@pytest.mark.parametrize("penalty", ["J2", "lasso", "ridge", "varband", "lag-ridge", "band"])
def test_fits_of_awkward_data_agree(data, penalty, monkeypatch):
    def as_python(kernel, *arguments):
        try:
            Interpreter(kernel.compiled.py_func).run(arguments, np.inf)
        except BetterCompiled as refusal:
            assert isinstance(refusal.__cause__, ArithmeticError | ValueError)
            kernel.compiled(*arguments)

    fixed = {"bandwidth": 3} if penalty == "band" else {"lam": 2}
    expected = covnest(AWKWARD[data], penalty=penalty, **fixed).covariance.to_numpy()
    monkeypatch.setattr(Kernel, "__call__", as_python)
    found = covnest(AWKWARD[data], penalty=penalty, **fixed).covariance.to_numpy()
    assert_allclose(found, expected, rtol=0, atol=1e-6 * expected.max())


def test_kernels_are_pickled_by_name():
    assert all(pickle.loads(pickle.dumps(kernel)) is kernel for kernel in KERNELS)
