"""One row of T, as a regression on the nearest lags first."""


def regression(x, j, lags=None):
    centred = x - x.mean(axis=0)
    return centred[:, :j][:, ::-1][:, :lags], centred[:, j]


def coefficients(res, j):
    return -res.cholesky.to_numpy()[j, :j][::-1]
