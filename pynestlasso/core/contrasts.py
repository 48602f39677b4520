"""Intervals and tests for linear combinations of coefficients, from their sandwich covariance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..support.arrays import CHUNK_ELEMENTS, Floats
from .low_rank import narrowed

DRAWS = 20_000
TEST_COLUMNS = ["df", "df_denom", "F", "pvalue"]


def inverse_root(matrix: Floats) -> Floats:
    """R with ``R' matrix R = I``, whatever the units; null directions are left out."""
    scale = np.sqrt(np.maximum(np.diag(matrix), 1e-300))
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    real = values > 1e-14 * values[-1]
    return vectors[:, real] / np.sqrt(values[real]) / scale[:, None]


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Of q coefficients, from u independent units: subjects, or groups of them."""

    root: Floats  # (q, any); times its transpose it is their covariance
    shares: Floats  # (u, any, q); share' share is what the model expects a unit to add to that
    leverage: Floats  # (u,)

    def standard_errors(self, rows: Floats) -> Floats:
        return np.linalg.norm(rows @ self.root, axis=1)

    def degrees_of_freedom(self, rows: Floats) -> Floats:
        """Satterthwaite's, for each row, if the fitted covariance were the true one."""
        total, squares = np.zeros((2, len(rows)))
        step = max(1, CHUNK_ELEMENTS // (self.shares.shape[1] * max(len(rows), 1)))
        for at in range(0, len(self.shares), step):
            parts = np.square(self.shares[at : at + step] @ rows.T).sum(axis=1)
            total += parts.sum(axis=0)
            squares += 1 / (1 - self.leverage[at : at + step]) @ np.square(parts)
        return np.maximum(total**2 / np.maximum(squares, 1e-300), 1.0)

    def joint_degrees_of_freedom(self, rows: Floats) -> float:
        """Of the Wishart matrix whose entries vary as much in total as the sandwich's."""
        parts = self.shares @ rows.T
        parts = parts @ inverse_root(np.tensordot(parts, parts, ([0, 1], [0, 1])))
        rank = parts.shape[2]
        narrow = parts if parts.shape[1] <= rank else parts.swapaxes(1, 2)
        spread = (
            np.square(narrow @ narrow.swapaxes(1, 2)).sum(axis=(1, 2))
            + np.square(parts).sum(axis=(1, 2)) ** 2
        )
        return float(rank * (rank + 1) / (spread / (1 - self.leverage)).sum())


def t_table(estimate: Floats, se: Floats, df: Floats, alpha: float) -> pd.DataFrame:
    from scipy.special import stdtr, stdtrit

    half = -stdtrit(df, alpha / 2) * se
    with np.errstate(invalid="ignore", divide="ignore"):
        t = estimate / se
    columns = {"estimate": estimate, "se": se, "df": df, "t": t, "pvalue": 2 * stdtr(df, -abs(t))}
    table = pd.DataFrame(columns | {"lower": estimate - half, "upper": estimate + half})
    return table.where(pd.Series(np.isfinite(estimate)), axis=0)


def hotelling_test(estimate: Floats, rows: Floats, uncertainty: Uncertainty) -> list[float]:
    """That these independent combinations are all zero. NaN if the units are too few."""
    from scipy.special import fdtrc

    rank, df = len(rows), max(uncertainty.joint_degrees_of_freedom(rows), 1.0)
    spread = rows @ uncertainty.root
    whitening, left = inverse_root(spread @ spread.T), df - rank + 1
    if left < 1 or whitening.shape[1] < rank:
        return [rank, np.nan, np.nan, np.nan]
    statistic = np.square(estimate @ whitening).sum() * left / (df * rank)
    return [rank, left, statistic, float(fdtrc(rank, left, statistic))]


BONFERRONI: Floats = np.zeros(1)  # in place of `smallest_pvalues`


def smallest_pvalues(root: Floats) -> Floats:
    """Sorted draws of the least two-sided p-value of estimates with this root of a covariance."""
    from scipy.special import ndtr

    unit = root / np.maximum(np.linalg.norm(root, axis=1, keepdims=True), 1e-300)
    if unit.shape[1] > len(unit) > 0:
        unit = narrowed(unit)
    random, step = np.random.default_rng(0), 1_000
    largest = [
        np.abs(unit @ random.standard_normal((unit.shape[1], step))).max(axis=0, initial=0.0)
        for _ in range(DRAWS // step)
    ]
    return np.sort(2 * ndtr(-np.concatenate(largest)))


def with_simultaneous(table: pd.DataFrame, least: Floats, alpha: float) -> pd.DataFrame:
    """Add what holds for all rows of a `t_table` together, given their `smallest_pvalues`."""
    from scipy.special import stdtrit

    known, pvalues = table["estimate"].notna().to_numpy(), table["pvalue"].to_numpy()
    # Far out the draws are too few, and Bonferroni's bound is the better guess.
    beyond = np.searchsorted(least, pvalues, side="right")
    bound = np.minimum(known.sum() * pvalues, 1.0)
    adjusted = np.where(beyond < 20, bound, np.clip(beyond / len(least), pvalues, bound))
    each = np.clip(np.quantile(least, alpha), alpha / max(known.sum(), 1), alpha)
    half = -stdtrit(table["df"], each / 2) * table["se"]
    return table.assign(
        pvalue_adjusted=adjusted,
        lower_simultaneous=table["estimate"] - half,
        upper_simultaneous=table["estimate"] + half,
    )
