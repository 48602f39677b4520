# %% [markdown]
# # The paper's simulation study
#
# This repeats section 3.1 of Levina, Rothman and Zhu (2008). Each replication fits 100
# observations, tunes on 100 more, and knows that the mean is zero. Solvers and grids are the
# defaults. Run it from the root of a clone, where it finds the paper's figures. It takes several
# minutes.

# %%
import os
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from pynestlasso import covnest, simulate

QUICK = bool(os.environ.get("VIGNETTE_QUICK"))
SIZES, REPLICATIONS = ([30], 2) if QUICK else ([30, 100, 200], 50)
KEYS = ["model", "p", "method"]
paper = pd.read_csv("vignettes/simulation/paper.csv").set_index(["table", "measure", *KEYS])
paper = paper.sort_index()

# %% [markdown]
# ## The models, and how to read them
#
# Every innovation variance is 0.01. In model 1 each variable has a coefficient of 0.8 on its
# predecessor. Models 2 and 3 do not give the paper's tables if they are taken as printed:
#
# | model | `reading="printed"` | `reading="tables"`, the default |
# | --- | --- | --- |
# | 2 | the coefficients are +0.5^lag | the entries of T are, so the coefficients are -0.5^lag |
# | 3 | the draw k_j is the first column with a coefficient | k_j is the bandwidth |
#
# In model 3, k_j is uniform on 1 to j/2, rounded up, with j counted inside each of the 1, 3 or 6
# independent blocks, and the coefficients are 0.5. Ledoit-Wolf has nothing to tune, so it shows
# which reading the paper used.

# %%
readings = {
    reading: simulate.table(
        simulate.study([2, 3], 100, ["ledoit-wolf"], replications=REPLICATIONS, reading=reading)
    )["ledoit-wolf"]
    for reading in ("printed", "tables")
}
published = paper.loc[1, "kl"].xs("ledoit-wolf", level="method")["mean"]
pd.DataFrame(readings).join(published.rename("paper"))

# %% [markdown]
# ## Figure 1: where each penalty puts its zeros

# %%
truth = simulate.model(3, 30)
PENALTIES = {"band": "Banding", "lasso": "Lasso", "J2": "Adaptive banding (J2)"}


def fit_once(penalty, seed):
    train, held_out = np.split(truth.sample(200, seed), 2)
    return covnest(train, penalty=penalty, validation=held_out, center=False)


_, axes = plt.subplots(1, 3, figsize=(10, 3.6), layout="constrained")
for ax, (penalty, title) in zip(axes, PENALTIES.items(), strict=True):
    ax.spy(fit_once(penalty, 0).cholesky.to_numpy())
    ax.set(title=title, xticks=[], yticks=[])

# %% [markdown]
# ## Table 1: normal data
#
# Each cell has our mean Kullback-Leibler loss with its standard error, and then the paper's mean in
# square brackets. "oracle" is least squares on the true bandwidths, which in model 2 means all
# predecessors. "J2, lqa" uses the paper's algorithm.

# %%
METHODS = {name: name for name in ("sample", "ledoit-wolf", "lasso", "J1", "J2", "band")}
EXTRA = {"J2, lqa": {"penalty": "J2", "solver": "lqa"}, "oracle": "oracle"}
normal = simulate.study(p=SIZES, methods=METHODS | EXTRA, replications=REPLICATIONS)


def beside_paper(results, number, measure, digits=2):
    ours = simulate.table(results, measure, digits)
    theirs = paper.loc[number, measure]["mean"].map(f" [{{:.{digits}f}}]".format).unstack()
    return ours + theirs.reindex_like(ours).fillna("")


beside_paper(normal, 1, "kl")

# %% [markdown]
# Here are our losses divided by the paper's.


# %%
def against_paper(results, number, measure):
    ours = results.groupby(KEYS)[measure].agg(["mean", "sem"])
    return ours.join(paper.loc[number, measure], how="inner", rsuffix="_paper")


cells = against_paper(normal, 1, "kl")
(cells["mean"] / cells["mean_paper"]).unstack().round(2)

# %% [markdown]
# J2 is level with the paper on models 1 and 2, and far below it on model 3, close to the oracle.
# The "J2, lqa" column shows that the gain comes from minimising the objective better.
#
# **The lasso is more than 10% above the paper on model 1, at p = 30 and p = 200.** The solver is
# exact: the tests compare it with scikit-learn's LARS. Nor is tuning at fault, as the best value on
# a fine grid, chosen with the truth in hand, does little better:

# %%
rows = []
for p in SIZES[::2]:
    known = simulate.model(1, p)
    for seed in range(REPLICATIONS // 5 + 1):
        x = known.sample(100, seed)
        with warnings.catch_warnings(action="ignore"):
            path = [covnest(x, penalty="lasso", lam=lam, center=False) for lam in range(30, 82, 4)]
        rows.append((1, p, "lasso at its best lam", min(simulate.kl_loss(known, f) for f in path)))
simulate.table(pd.DataFrame(rows, columns=[*KEYS, "kl"]))

# %% [markdown]
# In equation (8) a regression that overfits lowers its own variance, and so weakens its own
# penalty. One `lam` for all regressions must be strong enough to stop that, and then shrinks the
# true coefficients. The paper's lasso has fewer zeros (Table 3) and yet a lower loss, so it is
# probably not the exact minimiser of (8) with one `lam`. On models 2 and 3 ours is the better one.
#
# Ledoit-Wolf and banding on model 3 depend on the bandwidths that happen to be drawn. The paper
# seems to have drawn them once, while `study` draws them anew in each replication.
# The next table shows how much one draw matters.

# %%
draws = {seed: simulate.model(3, 30, seed=seed) for seed in range(REPLICATIONS // 2)}
by_draw = simulate.study(draws, methods=["ledoit-wolf", "band", "J2"], replications=10)
means = by_draw.groupby(["model", "method"])["kl"].mean().unstack()
spread = means.quantile([0, 0.25, 0.5, 0.75, 1]).rename_axis("quantile over draws, p = 30")
pd.concat(
    [spread, paper.loc[1, "kl", 3, 30]["mean"].rename("paper").to_frame().T], join="inner"
).round(2)

# %% [markdown]
# ## Rivals that the paper did not run
#
# These use the same samples as Table 1. varband is the convex penalty of Yu and Bien. "cov-band"
# and "cov-taper" band the covariance itself, and "shrunk" ignores the order. "refit" is least
# squares on the bandwidths that the penalty chose.

# %%
RIVALS = {name: name for name in ("varband", "cov-band", "cov-taper", "shrunk")}
RIVALS |= {f"{name}, refit": {"penalty": name, "refit": True} for name in ("J2", "varband")}
rivals = simulate.study(p=SIZES, methods=RIVALS, replications=REPLICATIONS)
simulate.table(pd.concat([normal[normal["method"] == "J2"], rivals]))

# %% [markdown]
# Where T is truly banded, in models 1 and 3, J2 beats them all. In model 2 the covariance itself
# dies out after a few lags, and banding or tapering it wins. Refitting does not help J2. It helps
# varband on model 1 alone. On [real curves](../../docs/benchmarks.md#rival-penalties), whose far
# coefficients are small but not zero, varband is mostly ahead of J2.
#
# ## Table 2: multivariate t data with 3 degrees of freedom
#
# The loss is against the covariance of the data, which is 3 times its scale matrix. All these
# estimators assume normal data; the [spectra vignette](../spectra/README.md) fits the t itself.

# %%
heavy = simulate.study(p=SIZES, methods=METHODS, replications=REPLICATIONS, t_df=3)
beside_paper(heavy, 2, "kl")

# %% [markdown]
# The cells that are above 1.10 times the paper's by more than two standard errors of the
# difference:

# %%
cells = against_paper(heavy, 2, "kl")
excess = cells["mean"] - 1.1 * cells["mean_paper"]
above = cells[excess > 2 * np.hypot(cells["sem"], 1.1 * cells["se"])]
print(above.round(2) if len(above) else f"None of the {len(cells)}.")

# %% [markdown]
# Ledoit-Wolf on model 3 is again a matter of the bandwidths drawn. **J1 and J2 are above the paper
# on model 1 at p = 30**, and stay so with ten times the replications:

# %%
more = simulate.study(1, 30, ["sample", "J1", "J2", "band"], replications=10 * REPLICATIONS, t_df=3)
beside_paper(more, 2, "kl")

# %% [markdown]
# J2 is level with banding there, and banding is the true structure, so the penalty is not the
# cause. With t data a few extreme samples dominate the mean loss. The paper's small standard errors
# for J1 and J2 (0.2, against 0.6 for its banding) suggest that their 50 samples held none.
#
# ## Table 3: true zeros that are estimated as zeros, in percent
#
# In the Cholesky factor:

# %%
sparse = normal[(normal["model"] != 2) & normal["method"].isin(["lasso", "J1", "J2", "band"])]
beside_paper(sparse, 3, "zeros_cholesky", digits=1)

# %% [markdown]
# In the precision matrix:

# %%
beside_paper(sparse, 3, "zeros_precision", digits=1)

# %% [markdown]
# ## Figures 2 and 3: how often each entry is zero
#
# The figure shows one draw of model 3 with p = 30. Black is zero in every replication, and white in
# none. The top row is the Cholesky factor and the bottom row the precision. The lasso's scattered
# coefficients fill in the precision, and one common band cannot follow their varying bandwidths.
# The nested penalties do.

# %%
fits = {"truth": [truth]}
for penalty in ("lasso", "J1", "J2", "band"):
    fits[penalty] = [fit_once(penalty, seed) for seed in range(REPLICATIONS)]
_, axes = plt.subplots(2, 5, figsize=(12, 5.2), layout="constrained")
for row, matrix in zip(axes, ("cholesky", "precision"), strict=True):
    for ax, (name, found) in zip(row, fits.items(), strict=True):
        zeros = np.mean([np.asarray(getattr(fit, matrix)) == 0 for fit in found], axis=0)
        ax.imshow(zeros, cmap="gray_r", vmin=0, vmax=1)
        ax.set(title=name, xticks=[], yticks=[])
    row[0].set_ylabel(matrix)
