"""One file for each penalty, with its grid, solver call, options and words, and their table."""
