"""The check of every fit against its own data: measure the sample, and compare."""
