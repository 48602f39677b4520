# %% [markdown]
# # Cattle weights: from a long table to forecasts
#
# Kenward (1987) weighed 60 animals 11 times, under two treatments. The table has one row for each
# weighing.

# %%
import matplotlib.pyplot as plt

import pynestlasso
from pynestlasso import covnest, datasets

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
# animals, and shows which of these numbers the data really settle.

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
# Visits that are absent from the new table are the gaps that `predict` fills.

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
# The report is one HTML file with the summary, plots, bandwidths, settings and citation. The
# saved fit opens in every later release.

# %%
res.report("cattle.html")
res.save("cattle.nest")
print(pynestlasso.load("cattle.nest"))
