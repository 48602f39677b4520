"""The plots of a covariance fit. matplotlib is imported only when one is drawn."""
