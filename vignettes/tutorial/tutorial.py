# %% [markdown]
# # From a file to a report in ten minutes
#
# This tutorial estimates a covariance matrix, tests a trend and writes a report. It assumes no
# knowledge of the method. In the root of a clone, install the package and start Python:
#
# ```sh
# python3 -m venv .venv && .venv/bin/pip install . && .venv/bin/python
# ```
#
# Then type or paste each block of code. In a script, put `print(...)` around a last line to see its
# value. A notebook shows plots by itself. Elsewhere, call `matplotlib.pyplot.show()` or, without a
# screen, save them as step 4 does.
#
# ## 1. Read the file
#
# The sample file has the sea surface temperature off Peru, with a row for each year and a column
# for each month. That is the shape to bring: independent rows, and columns in an order that means
# something.

# %%
from pynestlasso import compare, covnest, read_table

sst = read_table("datasets/elnino.csv").rename_axis(columns="month")
sst.head(3)

# %% [markdown]
# The note is not an error: it says what was guessed about the file. `rename_axis` names the
# variables' axis for the tables and plots. `read_table` also takes workbooks and the files of R,
# SAS, SPSS and Stata. Any data frame will do as well.
#
# ## 2. Fit
#
# Twelve months have 78 variances and covariances, which 61 years estimate poorly. So we regress
# each month on the months just before it, and a penalty decides how many it needs. Those
# regressions together define the covariance matrix. Cross-validation sets the strength of the
# penalty.

# %%
res = covnest(sst)
print(res.summary())

# %% [markdown]
# ## 3. Read the k table
#
# The summary opens with what was fitted and how well, and any warnings would follow. In the table
# of bandwidths, each row is one regression. Under "Tuning", the two values of `lam` are the
# penalties on the size of the coefficients and on reaching further back.
#
# | column | for March | in words |
# | --- | --- | --- |
# | k | 1 | Once you know February, January adds nothing that these data can show. |
# | reaches back to | FEB | The earliest month that is used. |
# | innovation variance | 0.2730 | What February leaves unexplained, in °C squared. |
# | R-squared | 0.6548 | The share of March's variance that it does explain. |
#
# - k = 1 throughout is a Markov chain. The first variable always has k = 0. A later 0 is a break,
#   where the series forgets its past, and a large k is long memory.
# - k = 1 does **not** say that January and March are uncorrelated. They are correlated, through
#   February. It says that their partial correlation is zero.
# - k is an estimate, and more rows would support more lags. The bootstrap shows how stable
#   each k is.

# %%
res.bootstrap(200).table.loc["JAN":"JUN"].round(2)

# %% [markdown]
# In 90% of the resamples, k lay between `lower` and `upper`. `share_same` is the proportion in
# which it was the same as in the fit.
#
# ## 4. Plot the fit

# %%
res.plot().savefig("overview.png")

# %% [markdown]
# The first panel has k, with those ranges. The second is the Cholesky factor, whose rows hold each
# month's regression coefficients with their signs reversed; white is exactly zero. The third
# compares each month's variance with the part that the earlier months leave unexplained. The last
# shows the cross-validation, with a star at the penalty that was chosen. A broad valley, as here,
# means that the exact choice matters little.
#
# ## 5. Use the estimate
#
# `covariance`, `precision`, `correlation` and `partial_correlation` are labelled tables.

# %%
res.correlation.iloc[:4, :6].round(2)

# %% [markdown]
# The fit also predicts missing values. Here it forecasts the rest of the last year from January to
# September.

# %%
forecast = res.predict(sst.loc[[2010], :"SEP"], interval=0.95)
forecast.loc[2010].unstack(0).loc[["OCT", "NOV", "DEC"]].round(1)

# %% [markdown]
# ## 6. Check it against other estimators

# %%
print(compare(sst, penalties=["J2", "auto", "varband", "cov-taper", "shrunk", "sample"]).summary())

# %% [markdown]
# This deviance is that of a whole year, and the summary gave it per month. J2 is the default, and
# [Choosing](../../docs/choosing.md#all-penalties) describes the others. A difference of less than
# twice its standard error is no evidence against an estimator. On long, smooth curves such as
# spectra, `penalty="auto"` is usually well ahead.
#
# ## 7. Test something
#
# Has the sea warmed? A formula gives each month its own trend, and `anova` tests all twelve at
# once.

# %%
trend = covnest(". ~ center(year)", data=sst)
trend.plot("coefficients").savefig("trend.png")
trend.anova().round(3)

# %% [markdown]
# The right panel of `trend.png` has the trend in degrees a year. It is positive in every month. The
# simultaneous band allows for testing twelve months, and just clears zero in January and February.
# The overall test finds nothing: it looks for a curve of any shape, which costs power. To test one
# common slope, use [`gls`](../../docs/testing.md). All this takes the years to be independent.
#
# ## 8. Write the report
#
# The report is one HTML file, which you open in a browser. It has the summary, the plots and a
# methods paragraph. For your own document, [export the summary](../../docs/reports.md) with
# `as_latex()` or `as_markdown()`. `save` keeps the fit for `pynestlasso.load`.

# %%
trend.report("elnino.html")
trend.save("elnino.nest")

# %% [markdown]
# This command writes such a report from a shell:
#
# ```sh
# .venv/bin/pynestlasso fit datasets/elnino.csv --formula ". ~ center(year)" --report trend.html
# ```
#
# Next, [choose](../../docs/choosing.md) the call that suits your aim.
