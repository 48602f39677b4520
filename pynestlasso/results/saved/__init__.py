"""The saved form of covariance fits, which every kind of saved result holds."""
