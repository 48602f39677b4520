"""The test of whether several groups share a covariance."""
