"""Tuning on its own: folds, and held-out scores over a grid."""

from __future__ import annotations  # So that help() shows the names of the types.

from typing import Any

import pandas as pd

from .api import covnest
from .estimation.tuning.folds import DEFAULT_FOLDS, make_splits
from .estimation.tuning.record import CVResult
from .inputs.dataset import codes_of
from .support.arguments import check_seed, whole_number
from .support.arrays import Ints
from .support.hints import PerRow, Splits, TableLike

__all__ = ["CVResult", "cross_validate", "make_folds"]


def cross_validate(
    x: TableLike | str | None = None, data: TableLike | None = None, **options: Any
) -> CVResult:
    """Score a penalty's settings by held-out likelihood.

    Parameters
    ----------
    x, data, **options
        As for `pynestlasso.covnest`, except ``by``. A fixed ``lam`` or ``bandwidth`` is scored
        on its own.

    Returns
    -------
    CVResult

    Examples
    --------
    >>> from pynestlasso import cv, datasets
    >>> record = cv.cross_validate(datasets.load_elnino(), penalty="band", bandwidth=[0, 1])
    >>> record.best
    1
    """
    if options.get("by") is not None:
        raise ValueError("by does not apply here. Use covnest(..., by=...)[group].cv.")
    if options.get("validation") is None and options.get("cv") is None:
        options["cv"] = DEFAULT_FOLDS
    record = covnest(x, data, **options).cv
    assert record is not None
    return record


def make_folds(
    n: int, cv: Splits = DEFAULT_FOLDS, *, groups: PerRow | None = None, seed: int | None = 0
) -> list[tuple[Ints, Ints]]:
    """The folds that `pynestlasso.covnest` uses.

    Parameters
    ----------
    n : int
        Number of observations.
    cv : int, "blocks", splitter or list of splits, default 5
    groups : array, optional
        Rows of one group stay together.
    seed : int or None, default 0

    Returns
    -------
    list of (array, array)
        Positions of the training and held-out observations.

    Examples
    --------
    >>> from pynestlasso import cv
    >>> [held_out.tolist() for _, held_out in cv.make_folds(10, "blocks")]
    [[0, 1], [2, 3], [4, 5], [6, 7], [8, 9]]
    """
    codes = None if groups is None else codes_of(pd.Series(groups), "groups")[0]
    if codes is not None and len(codes) != n:
        raise ValueError(f"groups has {len(codes)} values, but n is {n}.")
    return make_splits(whole_number("n", n, 2), cv, codes, check_seed(seed))[0]
