"""Forecasts of daily curves from a rolling window, beside ridge regression.

python benchmarks/forecasts.py          the benchmark
python benchmarks/forecasts.py others   the other pedestrian sensors, on which to develop
"""

import sys
import warnings

import numpy as np
import pandas as pd
from common import markdown
from rough_sets import pedestrians, r_object
from scipy import stats
from sklearn.linear_model import RidgeCV

from pynestlasso import covnest, datasets

WINDOW = 90
# A long series is forecast on every third day, which still visits each weekday alike.
MOST_DAYS, STEP = 200, 3
# The CRPS is twice the mean quantile loss. These intervals give the quantiles 2.5, 7.5, ..., 97.5%.
LEVELS = np.arange(0.05, 1, 0.1).round(2)
SHARES = np.r_[0.5 - LEVELS / 2, 0.5 + LEVELS / 2]
TASKS = ("rest of the day", "day ahead")


def _sensor(name: str) -> pd.DataFrame:
    days = pedestrians(name)
    return days.set_axis(pd.to_datetime(days.index, unit="D"))


def daily_curves() -> dict[str, pd.DataFrame]:
    pm10 = np.asarray(r_object("rough/pm_10_GR.rda")["y"]).T
    return {
        "calls": datasets.load_calls(),
        "PM10": pd.DataFrame(pm10, pd.date_range("2010-10-01", periods=len(pm10))),
        "pedestrians": _sensor("Southern Cross Station"),
    }


def other_curves() -> dict[str, pd.DataFrame]:
    names = ("Birrarung Marr", "Bourke Street Mall (North)", "QV Market-Elizabeth St (West)")
    return {name: _sensor(name) for name in names}


def task_table(days: pd.DataFrame, task: str) -> tuple[pd.DataFrame, int]:
    """The square roots with the weekday, and how many leading columns are known."""
    roots, known = np.sqrt(days.astype(float)), days.shape[1] // 2
    if task == "day ahead":
        roots, known = pd.concat([roots.shift(), roots], axis=1).iloc[1:], days.shape[1]
    table = roots.set_axis(range(roots.shape[1]), axis=1)
    return table.assign(weekday=table.index.day_name()), known


def forecast_days(table: pd.DataFrame) -> range:
    return range(WINDOW, len(table), STEP if len(table) > WINDOW + MOST_DAYS else 1)


def ours(train: pd.DataFrame, test: pd.DataFrame, known: int, **options) -> tuple:
    """The quantiles of each value, and the 95% limits of each total."""
    fit = covnest(". ~ weekday", train, n_jobs=1, **options)
    f = fit.forecast(test[[*range(known), "weekday"]], inverse=np.square)
    intervals = [f.interval(level) for level in LEVELS]
    quantiles = [x[end].iloc[:, known:] for end in ("lower", "upper") for x in intervals]
    return np.array(quantiles), f.total()[["lower", "upper"]].to_numpy()


def ridge(train: pd.DataFrame, test: pd.DataFrame, known: int) -> np.ndarray:
    """Each time of day has the weight, and the normal errors, that leaving one out gives it."""
    both = pd.concat([train, test])
    values = both.iloc[:, :-1].to_numpy()
    size = np.square(values[:, :known] - values[:, :known].mean(axis=0)).sum()
    # Indicators this large are in effect not penalised.
    weekdays = pd.get_dummies(both["weekday"], drop_first=True).to_numpy() * 1e3 * np.sqrt(size)
    inputs, n = np.hstack([weekdays, values[:, :known]]), len(train)
    alphas = size * np.logspace(-5, 2, 29)
    model = RidgeCV(alphas, alpha_per_target=True, store_cv_results=True, gcv_mode="svd")
    model.fit(inputs[:n], values[:n, known:])
    centre, spread = model.predict(inputs[n:]), np.sqrt(model.cv_results_.mean(axis=0).min(axis=1))
    return np.square(np.maximum(centre + stats.norm.ppf(SHARES)[:, None, None] * spread, 0))


def crps(quantiles: np.ndarray, truth: np.ndarray) -> float:
    errors, shares = truth - quantiles, SHARES[:, None, None]
    return 2 * np.maximum(shares * errors, (shares - 1) * errors).mean()


def _covered(lower: np.ndarray, truth: np.ndarray, upper: np.ndarray) -> str:
    return f"{100 * np.mean((lower <= truth) & (truth <= upper)):.1f}"


def measure(days: pd.DataFrame, task: str, **options) -> list[str]:
    table, known = task_table(days, task)
    days_ahead = forecast_days(table)
    windows = [(table.iloc[day - WINDOW : day], table.iloc[[day]]) for day in days_ahead]
    with warnings.catch_warnings(action="ignore"):
        found = [(*ours(*x, known, **options), ridge(*x, known)) for x in windows]
    quantiles, rival = (np.concatenate([x[i] for x in found], axis=1) for i in (0, 2))
    totals, truth = np.vstack([x[1] for x in found]), np.square(table.iloc[days_ahead, known:-1])
    truth, widest = truth.to_numpy(), [len(LEVELS) - 1, -1]
    return [
        str(len(truth)),
        _covered(quantiles[widest[0]], truth, quantiles[widest[1]]),
        _covered(totals[:, 0], truth.sum(axis=1), totals[:, 1]),
        f"{min(quantiles.min(), totals.min()):.3g}",
        f"{crps(quantiles, truth):.3g}",
        f"{crps(quantiles, truth) / crps(rival, truth):.3f}",
    ]


def section(curves=daily_curves) -> str:
    rows = []
    for name, days in curves().items():
        for task in TASKS:
            rows.append([name, task, *measure(days, task, penalty="auto", cv="blocks")])
            print(rows[-1], flush=True)
    header = ["data", "forecast", "days", "values covered (%)", "totals covered (%)"]
    return (
        '## Forecasts\n\nA fit with `penalty="auto", cv="blocks"` and a mean for each weekday gets '
        f"the square roots of {WINDOW} days, and forecasts the next. That is done for each day, "
        "or for every third of the pedestrians'. The rest of the day is its second half, given the "
        "first. The day ahead is given the whole of the day before. The intervals are at 95%, and "
        "all scores are in the data's units. The continuous ranked probability score (CRPS) is "
        "lower for a better forecast distribution. The rival is a ridge regression on the same "
        "inputs, tuned for each time of day. With under 100 days, the coverage of totals has a "
        "standard error of over 2 points.\n\n"
        + markdown([*header, "lowest limit", "CRPS", "CRPS over the ridge's"], rows)
    )


if __name__ == "__main__":
    print(section(other_curves if sys.argv[1:] == ["others"] else daily_curves))
