# %% [markdown]
# # Classifying prostate cancer from mass spectra
#
# This follows section 3.2 of Levina, Rothman and Zhu (2008). **The file and the split are not the
# paper's.** The data come from the same study, but have 327 patients and 264 sites against 324
# and 218, were processed differently, and have no given split. So compare the order of the
# methods with the paper's, and not the counts. The [data card](../../datasets/prostate.md) has
# the details.

# %%
import os

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from pynestlasso import datasets, discrim

QUICK = bool(os.environ.get("VIGNETTE_QUICK"))
SPLITS, STEP = (2, 22) if QUICK else (20, 1)


def load(split=None):
    patients = datasets.load_prostate(split=split)
    return patients[[*patients.columns[:-1:STEP], "cancer"]]


patients, train, test = load(), load("train"), load("test")
fit = discrim.lda("cancer ~ .", data=train)
print(fit.summary())
fit.confusion(test)

# %% [markdown]
# ## Figure 4: mean spectra of the training patients

# %%
fit.plot("means").set(xlabel="m/z", ylabel="mean intensity", xscale="log")

# %% [markdown]
# ## Table 4: test errors on the fixed split
#
# There are 109 test patients here and 108 in the paper. The paper tunes by likelihood, and
# `scoring="error"` tunes for classification. "scikit-learn" is its shrinkage LDA.

# %%
NAMES = ["naive-bayes", "ledoit-wolf", "band", "lasso", "J1", "J2"]
PEER = {"scikit-learn": LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")}
METHODS = {name: name for name in NAMES} | PEER
SCORINGS = ("likelihood", "error")
paper = pd.DataFrame([[32, 16, 16, 18, 11, 12], [32, 51, 46, 49, 31, 29]], ["LDA", "QDA"], NAMES)


def lay_out(comparisons, text):
    tables = {
        name: (found.table.combine(found.se, lambda m, s: m.combine(s, text.format)))
        .where(found.table.notna())
        .reindex(columns=found.table.columns)
        for name, found in comparisons.items()
    }
    return pd.concat(tables | {"the paper": paper.astype(str)}, names=["tuned for", "classifier"])


fixed = {
    scoring: discrim.compare("cancer ~ .", data=train, test=test, methods=METHODS, scoring=scoring)
    for scoring in SCORINGS
}
lay_out(fixed, "{:.0f}")

# %% [markdown]
# ## The mean over 20 splits
#
# One test set of this size varies by three or four errors, which is as much as most methods
# differ. These are stratified 218/109 splits by patient, with standard errors in brackets.

# %%
repeated = {
    scoring: discrim.compare(
        "cancer ~ .", data=patients, splits=SPLITS, methods=METHODS, scoring=scoring
    )
    for scoring in SCORINGS
}
_, axes = plt.subplots(1, 2, figsize=(11, 4), sharex=True, layout="constrained")
for ax, (scoring, found) in zip(axes, repeated.items(), strict=True):
    found.plot(ax).set_title(f"Tuned for {scoring}")
lay_out(repeated, "{:.1f} ({:.1f})")

# %% [markdown]
# Of the paper's conclusions, on these data:
#
# | the paper finds | here |
# | --- | --- |
# | LDA is much better than QDA | Holds. Tuning for error closes most of the gap. |
# | Naive Bayes is the worst LDA | Holds, though the lasso tuned by likelihood is no better. |
# | Adaptive banding beats the lasso | Holds for LDA. |
# | Adaptive banding clearly beats plain banding | Not clearly: its lead is small. |
# | Adaptive banding is best of all | Only if tuned for error; else Ledoit-Wolf is. |
# | Tuning for error changes little | No: it is clearly better. |
#
# ## Against scikit-learn, split by split
#
# LDA with `scoring="error"`, and with our [smoothing](../spectra/README.md) as well. The second
# task is the phonemes "aa" against "ao", with 10% of the rows for training. All methods share
# the splits, so the standard error is that of the paired difference.

# %%
phonemes = datasets.load_phoneme().query("phoneme in ['aa', 'ao']")
phonemes = phonemes[[*range(1, 257, STEP), "phoneme"]]
SMOOTHED = {"J2, smoothed": {"penalty": "J2", "smooth": "auto"}}
shared = {"splits": SPLITS, "classifiers": "lda", "scoring": "error"}
smoothed = discrim.compare("cancer ~ .", data=patients, methods=SMOOTHED, **shared)
methods = {"J2": "J2"} | SMOOTHED | PEER
vowels = discrim.compare("phoneme ~ .", data=phonemes, methods=methods, test_size=0.9, **shared)


def paired(*comparisons):
    results = pd.concat([found.results for found in comparisons]).query("classifier == 'LDA'")
    errors = results.pivot(index="split", columns="method", values="errors")[list(methods)]
    gaps = errors.sub(errors["scikit-learn"], axis=0)
    columns = {"out of": results["n_test"].iloc[0], "mean errors": errors.mean()}
    return pd.DataFrame(columns | {"less scikit-learn's": gaps.mean(), "SE": gaps.sem()}).round(2)


pd.concat({"prostate": paired(repeated["error"], smoothed), "aa or ao": paired(vowels)})

# %% [markdown]
# On the prostate data J2 does not beat scikit-learn's shrinkage LDA, with or without smoothing: it
# makes slightly more errors, by about one standard error. On the phonemes it makes somewhat fewer,
# and with smoothing clearly fewer.
#
# ## Figures 5 and 6: the nonzero entries
#
# LDA's pooled estimates on the fixed training set, tuned by likelihood. Black is nonzero. The top
# row is the Cholesky factor and the bottom row the precision.

# %%
_, axes = plt.subplots(2, 4, figsize=(12, 6.2), layout="constrained")
for column, penalty in zip(axes.T, ("J1", "J2", "band", "lasso"), strict=True):
    pooled = discrim.lda("cancer ~ .", data=train, penalty=penalty).pooled
    for ax, matrix in zip(column, ("cholesky", "precision"), strict=True):
        ax.spy(pooled.to_sparse(matrix).toarray())
        ax.set(title=f"{penalty}: {matrix}", xticks=[], yticks=[])
