"""From a data set and options to one fitted covariance model: tuning, solving and EM."""
