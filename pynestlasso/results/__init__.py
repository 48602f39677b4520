"""The covariance result: what users hold, with its tests, tables, plots and saved form."""
