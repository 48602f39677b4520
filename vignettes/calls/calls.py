# %% [markdown]
# # Calls to a bank: how busy will the afternoon be?
#
# A call centre counted its calls in each five minutes of 164 weekdays (Weinberg, Brown and Stroud,
# 2007). At noon, its manager wants to know what the rest of the day will bring. The loader
# [downloads the data once](../../docs/datasets.md).

# %%
import os

import numpy as np
import pandas as pd

from pynestlasso import covnest, datasets

calls = datasets.load_calls()
calls.iloc[:3, :6].rename(index=lambda day: day.date())

# %% [markdown]
# ## One fit
#
# A count varies more when it is large, and its square root does not, so we fit the roots. Mondays
# are the busiest, so each weekday gets its own mean curve. The days follow each other in time,
# which calls for folds of consecutive rows.

# %%
roots = np.sqrt(calls).assign(weekday=calls.index.day_name())
OPTIONS = {"penalty": "auto", "cv": "blocks"}
res = covnest(". ~ weekday", roots.iloc[:90], **OPTIONS)
res.checks.round(2)

# %% [markdown]
# The fit's variance of a day's total is near the sample's, which matters for what follows.
#
# ## The rest of one day
#
# The next day's row has only the morning and the weekday. `inverse=` takes the forecast back to
# calls. The grey dots are what happened.

# %%
MORNING = [*calls.loc[:, :"11:55"], "weekday"]
today = roots.iloc[[90]]
f = res.forecast(today[MORNING], inverse=np.square)
afternoon = calls.iloc[90].mask(calls.columns <= "11:55")
ax = f.plot()
ax.plot(afternoon.to_numpy(), ".", color="0.3", markersize=3)
ax.set_ylabel("calls in five minutes")

# %% [markdown]
# The periods rise and fall together, so the interval of a total is wider than independent errors
# would give, and narrower than the sum of the single intervals. Weights pick out any stretch, and
# random draws answer any other question.

# %%
evening = dict.fromkeys(calls.loc[:, "18:00":], 1)
table = pd.concat([f.total(), f.total(weights=evening)]).set_axis(["from 12:00", "from 18:00"])
peaks = f.sample(2_000).loc[:, "12:00":].max(axis=1)
table.loc["the busiest five minutes"] = peaks.quantile([0.5, 0.025, 0.975]).to_numpy()
table["happened"] = [afternoon.sum(), afternoon["18:00":].sum(), afternoon.max()]
table.round()

# %% [markdown]
# ## The day ahead
#
# A forecast uses only its own row. So to forecast tomorrow, put each day's columns after those of
# the day before. The times in their names then start again halfway, so the fit below lists the
# columns, to say that this order is meant.

# %%
before = np.sqrt(calls).shift().add_prefix("before ")
pairs = before.join(roots).dropna()
BEFORE = [*before, "weekday"]

# %% [markdown]
# ## Does it hold?
#
# We fit the last 90 days, forecast the next five, and move on. The table has the error of the total
# from noon, and how often the 95% intervals cover.

# %%
STARTS = range(91, 96 if os.environ.get("VIGNETTE_QUICK") else len(calls), 5)
RESULTS = {"weekday alone": [], "the day before": [], "the morning": []}
for start in STARTS:
    days, past = calls.index[start : start + 5], calls.index[start - 90 : start]
    one = covnest(". ~ weekday", roots.loc[past], **OPTIONS)
    two = covnest(". ~ weekday", pairs.loc[past], columns=list(pairs)[:-1], **OPTIONS)
    RESULTS["weekday alone"].append(one.forecast(roots.loc[days, ["weekday"]], inverse=np.square))
    RESULTS["the day before"].append(two.forecast(pairs.loc[days, BEFORE], inverse=np.square))
    RESULTS["the morning"].append(one.forecast(roots.loc[days, MORNING], inverse=np.square))


def scores(forecasts):
    truth = calls.loc[:, "12:00":]
    totals = pd.concat(f.total(weights=dict.fromkeys(truth, 1)) for f in forecasts)
    single, truth = pd.concat(f.interval() for f in forecasts), truth.loc[totals.index]
    is_inside = truth.ge(single["lower"][truth.columns]) & truth.le(single["upper"][truth.columns])
    total = truth.sum(axis=1)
    return {
        "mean error of the total (%)": 100 * (totals["fit"] / total - 1).abs().mean(),
        "values covered (%)": 100 * is_inside.mean(axis=None),
        "totals covered (%)": 100 * total.between(totals["lower"], totals["upper"]).mean(),
    }


pd.DataFrame({given: scores(x) for given, x in RESULTS.items()}).T.rename_axis("given").round(1)

# %% [markdown]
# The [benchmark](../../docs/benchmarks.md#forecasts) fits again each day, adds two other data sets,
# and compares with a ridge regression for each time of day. The guide to
# [forecasting](../../docs/forecasting.md) says what the intervals allow for.
