"""Summaries, plots and reports of plain models. matplotlib is imported only for a plot."""
