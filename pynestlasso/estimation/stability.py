"""The outcome of a bootstrap."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class BootstrapResult:
    """Bandwidths and supports over bootstrap resamples.

    Attributes
    ----------
    k : Series
        The fitted bandwidths.
    draws : DataFrame
        The bandwidth of each variable (columns) in each resample (rows).
    nonzero_share : DataFrame
        For each variable (rows) and lag (columns), the share of resamples in which that entry of
        T is nonzero.
    level : float
        The share of resamples that the ranges in `table` hold.

    Examples
    --------
    >>> from pynestlasso import covnest, datasets
    >>> stability = covnest(datasets.load_elnino()).bootstrap(20)
    >>> stability.table.loc["FEB", ["lower", "upper"]].astype(int).tolist()
    [1, 1]
    """

    k: pd.Series
    draws: pd.DataFrame
    nonzero_share: pd.DataFrame
    level: float

    @property
    def table(self) -> pd.DataFrame:
        """For each variable: k, its median and range over resamples, and how often it recurs."""
        draws, tail = self.draws.to_numpy(), (1 - self.level) / 2
        # The ends are rounded outward, so that they are bandwidths and hold at least the level.
        return pd.DataFrame(
            {
                "k": self.k.to_numpy(),
                "lower": np.quantile(draws, tail, axis=0, method="lower"),
                "median": np.median(draws, axis=0),
                "upper": np.quantile(draws, 1 - tail, axis=0, method="higher"),
                "share_same": (draws == self.k.to_numpy()).mean(axis=0),
            },
            index=self.k.index,
        )

    def __repr__(self) -> str:
        heading = f"Bandwidths over {len(self.draws)} resamples, with {self.level:.0%} ranges"
        return f"{heading}\n{self.table.to_string(max_rows=20, float_format='{:.2f}'.format)}"


def label_bootstrap(
    labels: pd.Index, k: Ints, draws: Ints, share: Floats, level: float
) -> BootstrapResult:
    lags = pd.RangeIndex(1, share.shape[1] + 1, name="lag")
    return BootstrapResult(
        pd.Series(k, labels, name="k"),
        pd.DataFrame(draws, columns=labels).rename_axis("resample"),
        pd.DataFrame(share, labels, lags),
        level,
    )
