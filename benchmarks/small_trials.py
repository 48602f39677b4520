"""Simulated trials with no effect of the arm, and what the tests of `gls` make of each."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pynestlasso import GLSResult, gls, simulate

# The variance of a subject's own slope, beside 1 for its intercept and 1 for each visit's noise.
SLOPE_VARIANCE = 0.25
LINE, FREE = "y ~ arm * time", "y ~ arm * C(time)"


class Design(NamedTuple):
    covariance: str
    arms: tuple[int, int]
    times: int
    dropout: float = 0.0
    first_sd: float = 1.0  # of the first arm, over the second's
    bend: float = 0.0  # the true mean of both arms is bend (time / last time)^2
    penalty: str | None = None
    gaps: float = 0.0  # the share of the visits that are missed completely at random

    def describe(self) -> str:
        parts = [f"{self.arms[0]} + {self.arms[1]} subjects x {self.times}", self.covariance]
        if self.dropout:
            parts.append("dropout")
        if self.gaps:
            parts.append(f"{self.gaps:.0%} missed")
        if self.first_sd != 1:
            parts.append(f"SD {self.first_sd:g} to 1")
        if self.bend:
            parts.append(f"bend {self.bend:g}")
        if self.penalty:
            parts.append(f'`penalty="{self.penalty}"`')
        return ", ".join(parts)


def true_covariance(name: str, p: int) -> np.ndarray:
    if name == "compound symmetry":
        return 0.5 * (np.eye(p) + 1)
    if name == "random slopes":
        return np.eye(p) + 1 + SLOPE_VARIANCE * np.outer(range(p), range(p))
    return np.asarray(simulate.model(int(name[-1]), p).covariance)


def trial(covariance: np.ndarray, n: int, dropout: float, seed: int) -> pd.DataFrame:
    """With no effect of the arm. After a high value, a subject is more likely to leave."""
    random, p = np.random.default_rng(seed), len(covariance)
    y = random.standard_normal((n, p)) @ np.linalg.cholesky(covariance).T
    hazard = (
        2 * (1 - (1 - dropout) ** (1 / (p - 1))) * special.expit(2 * y / np.diag(covariance) ** 0.5)
    )
    left = np.cumsum(random.random((n, p)) < hazard, axis=1) > 0
    subject, time = np.nonzero(np.c_[np.ones(n, bool), ~left[:, :-1]])
    return pd.DataFrame({"id": subject, "arm": subject % 2, "time": time, "y": y[subject, time]})


def sample(design: Design, seed: int) -> pd.DataFrame:
    covariance = true_covariance(design.covariance, design.times)
    data = trial(covariance, sum(design.arms), design.dropout, seed)
    if design.gaps:
        data = data.sample(frac=1 - design.gaps, random_state=seed).sort_index()
    is_first = data["id"] < design.arms[0]
    mean = design.bend * np.square(data["time"] / (design.times - 1))
    noise = np.where(is_first, design.first_sd, 1.0) * data["y"]
    return data.assign(arm=np.where(is_first, "a", "b"), y=mean + noise)


def fit_trial(design: Design, formula: str, seed: int) -> GLSResult:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        data = sample(design, seed)
        return gls(formula, data, subject="id", time="time", penalty=design.penalty, n_jobs=1)


def outcomes(design: Design, formula: str, seed: int) -> list[float]:
    """The p-values of the interaction, the last visit and the bands; then which warnings came."""
    fit = fit_trial(design, formula, seed)
    differences, notes = fit.differences(), " ".join(fit.notes)
    pvalues = [fit.anova()["pvalue"].iloc[-1], differences["pvalue"].iloc[-1]]
    pvalues.append(differences["pvalue_adjusted"].min())
    return [*pvalues, "lack of fit" in notes, "hold their level" in notes]
