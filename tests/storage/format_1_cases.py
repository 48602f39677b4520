"""The fits in fixtures/format-1/. With commit 14b6062 on the path, this script wrote them.

Each NAME.nest is what that release saved. numbers.json has what its results gave before saving.
They are never written again, and tests must keep passing against them.
"""

import decimal
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

FOLDER = Path(__file__).parents[1] / "fixtures" / "format-1"
N = 60


def subjects():
    random = np.random.RandomState(0)
    table = pd.DataFrame(random.normal(size=(N, 4)).cumsum(axis=1)).add_prefix("t")
    return table.assign(
        age=random.randint(20, 80, N),
        dose=random.uniform(0.5, 4, N).round(2),
        income=random.randint(10**6, 6 * 10**6, N),
        arm=random.choice(["placebo", "low", "high"], N),
        sex=random.choice(["f", "m"], N),
        smoker=random.rand(N) < 0.4,
        flags=random.randint(0, 8, N),
        stage=pd.Categorical(random.choice(["I", "II", "X"], N), ["X", "I", "II", "-"], True),
        site=pd.Categorical(random.choice([30, 10, 20], N), [20, 10, 30]),
        visit=pd.to_datetime(random.choice(["2020-01-01", "2021-06-01"], N)),
        exact=[decimal.Decimal(x) for x in random.choice(["0.5", "1.0", "2.5"], N)],
        arrow=pd.array(
            [decimal.Decimal(f"{x:.2f}") for x in random.rand(N)],
            pd.ArrowDtype(pa.decimal128(5, 2)),
        ),
        count=pd.array(random.randint(0, 5, N), "Int32"),
        other=random.choice(["A", "__other__", "b"], N),
        weight=random.uniform(0.5, 2, N),
        **{"dose (mg)": random.rand(N)},
    )


# These mean today what they meant then.
RIGHT = [
    "arm + age",
    "0 + arm",
    "arm - 1 + dose",
    "arm * sex",
    "arm:sex",
    "arm / dose",
    "dose %in% sex",
    "(arm + sex + dose)**2",
    "(age + dose + smoker)^3 - age:dose",
    "0 + arm:dose",
    "2.5:age + dose",
    "{age / 10} + {dose * dose}",
    "smoker + C(smoker):dose",
    "stage + site",
    "I(stage > 'I') + I(arm == 'low') + I(arm != \"high\")",
    "visit + count + arrow",
    "C(count) + C(age // 30)",
    "C(floor(age / 20))",
    "C(age > 50) + I((age > 30) & (dose < 2)) + I(smoker | (flags == 1))",
    "I(flags & 4) + I(age % 7)",
    "C(arm, contr.sum) + C(stage, contr.poly)",
    "C(arm, Helmert) + C(site, Diff)",
    "C(arm, Treatment('low')) + C(site, contr.treatment(base=30))",
    "C(arm, Treatment(reference='placebo')):dose + C(site, contrasts=contr.SAS)",
    "C(arm, contr.helmert(reverse=False, scale=True)) + C(site, contr.poly(scores=[1, 2, 5]))",
    "C(arm, [[1, 0], [0, 1], [-1, -1]])",
    "C(arm, levels=['low', 'high', 'placebo', 'none'])",
    "C(arm + '_' + sex)",
    "C(np.where(age > 50, 'old', 'young')) + np.where(smoker, dose, 0)",
    "center(age) + scale(dose) + standardize(income)",
    "scale(age, center=50, scale=10) + scale(dose, center=False, ddof=0)",
    "center(log(dose)):sex + I(center(age) ** 2)",
    "poly(age, 3) + poly(dose, degree=2, raw=True)",
    "poly(center(age), 2):sex",
    "bs(age, df=5)",
    "0 + bs(dose, knots=[1, 2], degree=2, include_intercept=True)",
    "bs(dose, df=4, include_intercept=True, lower_bound=0, upper_bound=5)",
    "bs(age, 4, extrapolation='clip', lower_bound=30) + sex",
    "cr(age, df=4)",
    "cr(dose, df=3, constraints='center') + cs(age, knots=(40, 60))",
    "cc(age, df=3, constraints='center')",
    "log(dose) + np.sqrt(age) + exp(-dose) + np.log1p(flags) + abs(age - 50)",
    "sin(2 * np.pi * age / 12) + np.minimum(age, 60) + np.maximum(dose, 1e0)",
    "I(-age ** 2) + I((age + 1) * (dose - 2)) + I(1 / dose) + I(2 ** -dose) + I(age - (dose - 1))",
    "`dose (mg)` + log(`dose (mg)`) + I(Q('dose (mg)') ** 2)",
    "age + dose + I(2 * age)",
]
# These gave numbers that a new fit no longer gives. Their files keep them, with a warning.
CHANGED = [
    "age + I(age^2)",
    "I(age^2 + 1) + sex",
    "income + I(income**2) + I(income**3)",
    "poly(income, 3, raw=True)",
    "income:I(income + 1):I(income + 2)",
    "I((age > 50) + smoker)",
    "I(smoker & age > 0) + dose",
    "exact",
    "other",
    "C(arm, levels=['low', 'high'])",
]
OPTIONS = {
    "default": {},
    "J1-grid": {"penalty": "J1", "lam": [1, 10], "rule": "1se", "seed": None},
    "J2-grid": {"lam": [(1, 2), (1, 20)], "solver": "lqa", "standardize": True},
    "J0": {"penalty": "J0", "lam": 2, "cv": 3, "center": False},
    "lasso": {"penalty": "lasso", "max_bandwidth": 2},
    "ridge": {"penalty": "ridge", "lam": 3.0, "smooth": (0.3, 2, 0.5, 1.1)},
    "band": {"penalty": "band", "bandwidth": 2},
    "band-grid": {"penalty": "band", "bandwidth": [0, 1]},
    "band-one": {"penalty": "band", "bandwidth": [1]},
    "band-smooth": {"penalty": "band-smooth", "bandwidth": [1, 2], "criterion": "aic"},
    "band-smooth-fixed": {"penalty": "band-smooth", "bandwidth": 1, "lam": 1},
    "ledoit-wolf": {"penalty": "ledoit-wolf", "cv": 4},
    "diagonal": {"penalty": "diagonal", "weights": "weight", "groups": "age"},
    "sample": {"penalty": "sample", "family": "t", "t_df": 1.5},
    "smooth": {"smooth": "auto"},
    "t": {"family": "t"},
    "by": {"by": "stage", "lam": (1, 2)},
}
LABELS = {
    "quarters": pd.date_range("2020-01-15", periods=4, freq=pd.DateOffset(months=3)),
    "zoned": pd.date_range("2020-03-28", periods=4, tz="Europe/Paris"),
    "periods": pd.period_range("2020-01", periods=4, freq="M"),
    "hours": pd.to_timedelta([1, 2, 5, 9], unit="h"),
    "levels": pd.MultiIndex.from_product([["a", "b"], [1, 2]], names=["x", None]),
    "intervals": pd.interval_range(0, 4),
    "floats": pd.Index([900.5, 901.0, 902.0, 904.0], name="nm"),
}
TRADING_DAYS = pd.bdate_range("2020-12-20", periods=N, freq="C", holidays=["2020-12-25"])


def cases():
    """By name: the arguments of covnest, and a table to apply the fit to."""
    table, variables, found = subjects(), ["t0", "t1", "t2", "t3"], {}
    for kind, formulas in (("right", RIGHT), ("changed", CHANGED)):
        for i, right in enumerate(formulas):
            found[f"{kind}-{i:02}"] = (f". ~ {right}", table), {"columns": variables, "lam": (1, 2)}
    for name, options in OPTIONS.items():
        found[name] = (None, table), {"columns": variables, **options}
    for name, labels in LABELS.items():
        found[name] = (None, table[variables].set_axis(labels, axis=1)), {"lam": 1}
    found["trading-days"] = (None, table[variables].set_axis(TRADING_DAYS)), {"family": "t"}
    found["array"] = (None, table[variables].to_numpy()), {}
    found["dot"] = ("t0 + t1 + t2 + t3 ~ .", table[[*variables, "arm", "dose (mg)"]]), {}
    long = table.rename_axis("id").reset_index().melt(["id", "arm"], variables, "day", "y")
    for missing in ("em", "drop"):
        keys = {"subject": "id", "time": "day", "missing": missing}
        found[f"long-{missing}"] = ("y ~ arm", long.drop([3, 70, 150])), keys
    return found


def numbers_of(res, data):
    return {
        "terms": list(res.coefficients.index),
        "coefficients": res.coefficients.to_numpy().tolist(),
        "scale": res.scale.to_numpy().tolist(),
        "loglik": res.loglik(data).to_numpy()[:8].tolist(),
        "facts": [res.aic, res.bic, res.objective, res.nobs],
        "summary": str(res.summary()),
    }


def write():
    from pynestlasso import covnest

    FOLDER.mkdir(parents=True)
    numbers = {}
    for name, ((formula, data), options) in cases().items():
        res = covnest(formula, data, **options)
        if name in ("t", "lasso"):
            res.bootstrap(5)
        res.save(FOLDER / f"{name}.nest")
        numbers[name] = numbers_of(res["I"] if name == "by" else res, data)
    lines = [f"{json.dumps(name)}: {json.dumps(found)}" for name, found in numbers.items()]
    (FOLDER / "numbers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write()
