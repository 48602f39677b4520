# %% [markdown]
# # A clinical trial, from the file to the report
#
# 172 patients with depression were given a drug or a placebo, and were scored on the Hamilton scale
# after 1, 2, 4 and 6 weeks, which are visits 4 to 7. A quarter of them left early. Did the drug
# lower the score by the last visit?
#
# We run the standard analysis, which is a mixed model for repeated measures (MMRM), and then this
# package's default beside it.
#
# The data are public, and come with the R package rbmi, whose manual describes their source. Take
# `antidepressant_data.rda` from its `data` folder, and put it in a folder named `as-saved`, as
# [described here](../../docs/datasets.md#files-as-their-owners-saved-them).
#
# ## Read the file

# %%
import os
from pathlib import Path

import pandas as pd

import pynestlasso
from pynestlasso import gls, read_table

folder = Path(os.environ.get("PYNESTLASSO_DATA", "."), "as-saved")
trial = read_table(folder / "antidepressant_data.rda", index=False)
pd.crosstab(trial["THERAPY"], trial["VISIT"])

# %% [markdown]
# ## The standard analysis
#
# The response is the change from baseline. Each arm has its own mean at each visit, and so has the
# effect of the baseline score. The covariance is unstructured and fitted by REML, with Kenward and
# Roger's standard errors. In SAS that is `PROC MIXED` with `TYPE=UN` and `DDFM=KR`.

# %%
formula = 'CHANGE ~ BASVAL * VISIT + relevel(THERAPY, ref="PLACEBO") * VISIT + GENDER'
KEYS = {"subject": "PATIENT", "time": "VISIT"}
standard = gls(formula, trial, **KEYS, penalty="sample", reml=True, errors="kenward-roger")
standard.anova(type=3).round(4)

# %% [markdown]
# `weights="equal"` gives the least-squares means of emmeans.

# %%
standard.means(weights="equal").round(2)

# %% [markdown]
# ## The default beside it
#
# The default chooses the covariance from the data, and has standard errors that are valid even if
# that choice is wrong. Here are both, and the two usual structures, for the drug minus the placebo
# at the last visit.

# %%
fits = {"unstructured": standard, "default": gls(formula, trial, **KEYS)}
for structure in ("ar1", "exchangeable"):
    fits[structure] = gls(formula, trial, **KEYS, penalty=structure, errors="kenward-roger")
last = {name: fit.differences(weights="equal", average=["7"]) for name, fit in fits.items()}
columns = ["estimate", "se", "df", "lower", "upper", "pvalue"]
pd.concat(last, names=["covariance"])[columns].round(3)

# %% [markdown]
# With four visits and this many patients, the unstructured covariance is well determined, and the
# default agrees with it. The default pays off with many visits and few subjects, where the
# unstructured fit [fails or rejects too often](../../docs/benchmarks.md#against-unstructured-reml).
#
# ## Which covariance fits?
#
# Whitened residuals are uncorrelated if the covariance is right. Under the exchangeable structure,
# neighbouring visits stay more correlated than chance allows, most of all the last two.

# %%
fits["exchangeable"].plot("residuals")

# %% [markdown]
# `compare` ranks the same structures by how well they predict patients who were left out of the
# fit.

# %%
rivals = ["J2", "sample", "ar1", "exchangeable"]
ranking = pynestlasso.compare(
    "CHANGE ~ BASVAL + THERAPY + GENDER", trial, **KEYS, penalties=rivals, missing="em"
)
print(ranking.summary())

# %% [markdown]
# ## Other questions of the protocol
#
# The first table has the difference over the last two visits, tested on one side: is the drug
# better by more than half a point? The second has it by sex, in a model that lets the two differ.

# %%
late = {"average": ["6", "7"], "weights": "equal"}
standard.differences(**late, alternative="less", margin=-0.5, alpha=0.025)[columns].round(3)

# %%
by_sex = gls(formula + ' * relevel(THERAPY, ref="PLACEBO")', trial, **KEYS)
by_sex.differences(["THERAPY", "GENDER"], **late)[columns].round(3)

# %% [markdown]
# ## The report
#
# `report` writes one HTML page that opens with the difference at the last visit. It has the
# patients by arm and visit, the means, the tests, the residuals and a methods paragraph.

# %%
standard.plot()
standard.report("trial.html", weights="equal", type=3)
