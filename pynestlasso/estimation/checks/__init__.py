"""The check of every fit against its own data: measure the sample, compare, and say so."""
