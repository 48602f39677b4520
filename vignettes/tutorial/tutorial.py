# %% [markdown]
# # From a file to a report in ten minutes
#
# Install the package, and start Python in the root of a clone, which has the sample file. The code
# is shown as in a notebook; in a script, add `print` and `matplotlib.pyplot.show()`. No knowledge
# of the method is assumed.
#
# ## 1. Read the file
#
# It has the sea surface temperature off Peru, with a row for each year and a column for each month.
# That is the shape to bring: independent rows, and columns in an order that means something.

# %%
from pynestlasso import compare, covnest, read_table

sst = read_table("datasets/elnino.csv")
sst.head(3)

# %% [markdown]
# The note says what was guessed. `read_table` also takes workbooks and the files of R, SAS, SPSS
# and Stata. Any data frame will do as well.
#
# ## 2. Fit
#
# Twelve months have 78 variances and covariances, which 61 years estimate poorly. So we regress
# each month on the months just before it, and a penalty decides how many it needs. Those
# regressions together define the covariance matrix. Cross-validation sets the penalty.

# %%
res = covnest(sst)
print(res.summary())

# %% [markdown]
# ## 3. Read the k table
#
# Each row of the last table is one regression.
#
# | column | for March | in words |
# | --- | --- | --- |
# | k | 1 | Once you know February, January adds nothing that these data can show. |
# | reaches back to | FEB | The earliest month that is used. |
# | innovation var. | 0.273 | The variance that February leaves unexplained, in degrees squared. |
# | R-squared | 0.65 | The share of March's variance that it does explain. |
#
# - k = 1 throughout is a Markov chain. The first variable always has k = 0. A later 0 is a break,
#   where the series forgets its past, and a large k is long memory.
# - k = 1 does **not** say that January and March are uncorrelated. They are correlated, through
#   February. It says that their partial correlation is zero.
# - k is an estimate, and more rows would support more lags. The bootstrap shows how firm each is:

# %%
res.bootstrap(200).table.loc["JAN":"JUN"].round(2)

# %% [markdown]
# `lower` and `upper` hold 90% of the resamples, and `share_same` is how often k came out as fitted.
#
# ## 4. Look

# %%
res.plot()

# %% [markdown]
# The first panel has k, with those ranges. The second has the regression coefficients, negated;
# white is exactly zero. The third sets each month's variance against what its predecessors leave.
# In the last, the star is the penalty that was chosen. A broad valley, as here, means that the
# exact choice matters little.
#
# ## 5. Use the estimate
#
# `covariance`, `precision`, `correlation` and `partial_correlation` are labelled tables.

# %%
res.correlation.iloc[:4, :6].round(2)

# %% [markdown]
# The fit also fills gaps. Here it forecasts the rest of the last year from January to September.

# %%
forecast = res.predict(sst.loc[[2010], :"SEP"], interval=0.95)
forecast.loc[2010].unstack(0).loc[["OCT", "NOV", "DEC"]].round(1)

# %% [markdown]
# ## 6. Check it against other estimators

# %%
print(compare(sst, penalties=["J2", "auto", "varband", "cov-taper", "shrunk", "sample"]).summary())

# %% [markdown]
# J2 is the default. A gap of less than twice its SE is no evidence against an estimator. On long,
# smooth curves such as spectra, `penalty="auto"` is usually well ahead.
#
# ## 7. Test something
#
# Has the sea warmed? A formula gives each month its own trend, and `anova` tests all twelve at
# once.

# %%
trend = covnest(". ~ center(year)", data=sst)
trend.plot("coefficients")
trend.anova().round(3)

# %% [markdown]
# On the right is the trend in degrees a year. It is positive in every month. The simultaneous band
# allows for looking at twelve, and just clears zero in January and February. The overall test finds
# nothing: it looks for a curve of any shape, which costs power. To test one common slope, use
# [`gls`](../../docs/testing.md). All this takes the years to be independent.
#
# ## 8. Write the report
#
# It is one HTML file with the summary, the plots, the settings and the citation. For a paper,
# `summary().as_latex()` gives the tables.

# %%
trend.report("elnino.html")
trend.save("elnino.nest")

# %% [markdown]
# The same from a shell:
#
# ```sh
# pynestlasso fit datasets/elnino.csv --formula ". ~ center(year)" --report elnino.html
# ```
#
# Next, [choose](../../docs/choosing.md) the call that suits your aim.
