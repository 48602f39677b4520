# %% [markdown]
# # Cattle weights: do the treatments differ?
#
# Kenward (1987) weighed 60 animals 11 times, under two treatments. The table has one row for each
# weighing. The loader [downloads it once](../../docs/datasets.md).

# %%
import matplotlib.pyplot as plt

import pynestlasso
from pynestlasso import covnest, datasets, gls

cattle = datasets.load_cattle()
cattle.head(3)

# %% [markdown]
# ## Means by treatment, and the covariance around them
#
# The formula gives each treatment its own mean on each day. The covariance is that of the
# residuals.

# %%
KEYS = {"subject": "id", "time": "day"}
res = covnest("weight ~ group", data=cattle, **KEYS)
print(res.summary())
res.plot()

# %% [markdown]
# The first row below is treatment A's mean, and the second is what B adds to it.

# %%
res.coefficients.round(1)

# %% [markdown]
# ## How far back does each weighing depend?
#
# `k` is the number of earlier weighings that help to predict this one. The bootstrap resamples
# animals, and shows how stable each of these numbers is.

# %%
stability = res.bootstrap(200)
res.plot("bandwidth")
res.bandwidths.join(stability.table[["lower", "upper", "share_same"]]).round(2)

# %% [markdown]
# ## Do the treatments differ in covariance, and does the estimator matter?

# %%
covnest("weight ~ 1", data=cattle, by="group", **KEYS).plot()
penalties = ["J2", "band", "lasso", "ledoit-wolf", "sample"]
print(pynestlasso.compare("weight ~ group", data=cattle, penalties=penalties, **KEYS).summary())

# %% [markdown]
# ## Forecasts
#
# Hold out two animals of each treatment, and predict their later weights from the first six.
# `predict` fills in the visits that are missing from the new table.

# %%
chosen = [1, 2, 31, 32]
others = covnest("weight ~ group", data=cattle[~cattle["id"].isin(chosen)], **KEYS)
early = cattle[cattle["id"].isin(chosen) & (cattle["day"] <= 70)]
forecast = others.predict(early, interval=0.95)

_, axes = plt.subplots(1, 4, figsize=(12, 3.4), sharey=True, layout="constrained")
for ax, animal in zip(axes, chosen, strict=True):
    seen = cattle[cattle["id"] == animal]
    low, fit, high = (forecast[part].loc[animal] for part in ("lower", "fit", "upper"))
    ax.fill_between(fit.index, low, high, alpha=0.2, label="95% interval")
    ax.plot(fit.loc[70:], label="forecast")
    ax.plot(seen["day"], seen["weight"], "k.", label="observed")
    ax.set(title=f"Animal {animal}, treatment {seen['group'].iloc[0]}", xlabel="day")
axes[0].set_ylabel("weight (kg)")
axes[0].legend()

# %% [markdown]
# ## Something to hand in
#
# The report is one HTML file with the summary, plots, bandwidths, settings and a methods paragraph.
# The saved fit opens in every later release.

# %%
res.report("cattle.html")
res.save("cattle.nest")
print(pynestlasso.load("cattle.nest"))

# %% [markdown]
# ## Whether the treatments differ
#
# `gls` fits a mean for each treatment and day. The interaction asks whether the two growth curves
# are parallel.

# %%
fit = gls("weight ~ group * C(day)", cattle, **KEYS)
print(fit.anova().to_string(float_format="{:.3g}".format))
fit.plot()

# %% [markdown]
# They are not. Yet the confidence band for the difference in weight includes zero on every day, as
# the animals of one treatment differ much among themselves. An animal's gain from one weighing to
# the next varies far less, so that is where to look.
#
# ## Would straight lines do?
#
# A slope for each treatment is a shorter answer. The fit tests it against the daily means.

# %%
lines = gls("weight ~ group * day", cattle, **KEYS)
lines.coefficients[["estimate", "se", "pvalue"]].round(3)

# %% [markdown]
# The lines do not fit those means, so their slopes are only average gains over the whole trial.
# Those do not differ, and the lines hide what the interaction above found.
#
# ## From which day

# %%
gains = cattle.sort_values("day").assign(gain=lambda table: table.groupby("id")["weight"].diff())
by_interval = gls("gain ~ group * C(day)", gains.dropna(), **KEYS)
by_interval.plot("differences")
by_interval.differences()[["estimate", "se", "pvalue", "pvalue_adjusted"]].round(4)

# %% [markdown]
# Each row is B's gain minus A's in the interval that ends on that day. The adjusted p-values allow
# for the ten comparisons.
#
# **The treatments differ (p < 0.0001), from the weighing on day 98.** Up to day 84 the two groups
# grow alike. In the next two weeks B gains 10 kg more than A (SE 1.5), and in the last week it
# gains 8 kg less (SE 1.9). So the difference is in when the animals grow: on no single day, the
# last included, do their weights differ significantly.
