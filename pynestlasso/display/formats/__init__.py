"""A summary's sections as text, HTML, LaTeX and Markdown, with users' text kept as text.

statsmodels' tables are slow to import and do not escape HTML, hence renderers of our own.
"""
