"""Splitting observations into training and held-out parts."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ...core.observations import Observations
from ...core.tiles import Folds
from ...support.arrays import Ints
from ...support.wording import counted

# As in Levina, Rothman and Zhu (2008, section 2.2). More folds train on more, and cost more solves.
DEFAULT_FOLDS = 5
Split = tuple[Ints, Ints]  # training and held-out positions


class Splitting(NamedTuple):
    """How the rows were split, and how much of them was scored. A saved file has these fields."""

    kind: Literal["folds", "blocks", "splits", "validation"]
    number: int  # of folds, of splits, or of validation rows
    is_stratified: bool = False
    is_grouped: bool = False
    splitter: str = ""  # the class that made the splits, unless they were listed
    variables: int = 0  # those that were scored, if not all
    wide_share: float = 0.0  # the share of them on which wide fits were scored, if not all

    def _folds(self) -> str:
        kinds = " stratified" * self.is_stratified + " grouped" * self.is_grouped
        blocks = " in blocks of consecutive rows" if self.kind == "blocks" else ""
        return f"{self.number}-fold{kinds} cross-validation{blocks}"

    def label(self) -> str:
        text = self._folds()
        if self.kind == "splits":
            text = f"cross-validation, {self.splitter or 'given splits'} ({self.number})"
        elif self.kind == "validation":
            text = f"validation set of {self.number}"
        if self.variables:
            text += f", on {self.variables:,} of the variables"
        if self.wide_share:
            text += f", wide fits on {self.wide_share:.0%} of the variables"
        return text

    def in_sentence(self) -> str:
        """In a form that can follow "by"."""
        if self.kind == "splits":
            source = f"the splits of {self.splitter}" if self.splitter else "the given splits"
            return f"cross-validation on {source} ({self.number} in all)"
        if self.kind == "validation":
            return f"a validation set of {self.number} observations"
        return self._folds()


@dataclass(frozen=True)
class TuningFolds:
    folds: Folds
    splitting: Splitting


def _k_fold(n: int, count: int, groups: Ints | None, strata: Ints | None, seed: Any) -> list[Split]:
    units, name = (n, "observations") if groups is None else (len(np.unique(groups)), "groups")
    if count < 2:
        raise ValueError(f"cv={count} is too few folds. Use at least 2.")
    if count > units:
        raise ValueError(
            f"{count}-fold cross-validation needs at least {count} {name}, but there are {units}. "
            "Use fewer folds, or fix the penalty with lam or bandwidth."
        )
    fold: Ints = np.empty(n, np.int64)
    random = np.random.RandomState(seed)
    if groups is None:
        order = random.permutation(n)
        if strata is None:  # As scikit-learn's shuffled KFold, which takes a second to import.
            sizes = np.full(count, n // count)
            sizes[: n % count] += 1
            fold[order] = np.repeat(np.arange(count), sizes)
        else:  # Dealing out one stratum after another spreads each evenly over the folds.
            fold[order[np.argsort(strata[order], kind="stable")]] = np.arange(n) % count
    else:
        fold = _balance_groups(
            groups, np.zeros(n, int) if strata is None else strata, count, random
        )
    return _splits_of(fold, count)


def _balance_groups(groups: Ints, strata: Ints, count: int, random: np.random.RandomState) -> Ints:
    """Deal shuffled groups, largest first, to the fold that has least of their strata."""
    codes = np.unique(groups, return_inverse=True)[1]
    members = np.zeros((codes.max() + 1, strata.max() + 1))
    np.add.at(members, (codes, strata), 1.0)
    order = random.permutation(len(members))
    load, fold = np.zeros((count, members.shape[1])), np.empty(len(members), np.int64)
    shares = members / np.maximum(members.sum(axis=0), 1)
    for group in order[np.argsort(-members.sum(axis=1)[order], kind="stable")]:
        # Ties go to the fold that is emptiest overall.
        fold[group] = np.lexsort((load.sum(axis=1), load @ shares[group]))[0]
        load[fold[group]] += shares[group]
    return fold[codes]


def _blocks(n: int, count: int, groups: Ints | None, strata: Ints | None) -> list[Split]:
    """Runs of rows, or of groups as they first appear. Each stratum is cut on its own."""
    _, first, units = np.unique(
        np.arange(n) if groups is None else groups, return_index=True, return_inverse=True
    )
    if len(first) < count:
        raise ValueError('cv="blocks" needs at least 2 observations or groups to make folds of.')
    of_units = np.zeros(len(first), int) if strata is None else strata[first]
    fold, dealt = np.empty(len(first), np.int64), 0
    for stratum in np.unique(of_units):
        own = np.flatnonzero(of_units == stratum)
        # Going on where the last stratum ended keeps the folds' sizes even.
        fold[own[np.argsort(first[own])]] = np.sort((dealt + np.arange(len(own))) % count)
        dealt += len(own)
    return _splits_of(fold[units], count)


def _splits_of(fold: Ints, count: int) -> list[Split]:
    return [(np.flatnonzero(fold != f), np.flatnonzero(fold == f)) for f in range(count)]


def _checked(split: Any, n: int, groups: Ints | None) -> Split:
    try:
        train, test = (np.arange(n)[np.asarray(part)] for part in split)
    except (IndexError, TypeError, ValueError):
        raise ValueError(
            f"cv must give pairs of (training, held-out) positions among the {n} observations."
        ) from None
    if np.intersect1d(train, test).size or not test.size:
        raise ValueError("In each split of cv, the held-out rows must exist and not be trained on.")
    if groups is not None and np.intersect1d(groups[train], groups[test]).size:
        raise ValueError(
            "cv puts rows of one group on both sides of a split, which defeats groups. Give a "
            "number of folds, or a splitter such as sklearn.model_selection.GroupKFold."
        )
    return train, test


def _from_splitter(splitter: Any, n: int, groups: Ints | None, strata: Ints | None) -> Any:
    name = type(splitter).__name__
    if strata is None and "Stratified" in name:
        raise ValueError(
            f"cv={name}() balances classes, but there are no classes here. Use KFold, a number "
            "of folds, or the list of splits that it makes from your labels."
        )
    if groups is None and "Group" in name:
        raise ValueError(f"cv={name}() needs groups. Give groups=, or use KFold.")
    return splitter.split(np.empty((n, 0)), strata, groups)


def make_splits(
    n: int, cv: Any, groups: Ints | None, seed: Any, strata: Ints | None = None
) -> tuple[list[Split], Splitting]:
    usual = max(2, min(DEFAULT_FOLDS, n if groups is None else len(np.unique(groups))))
    if isinstance(cv, str) and cv.lower() == "blocks":
        splitting = Splitting("blocks", usual, strata is not None, groups is not None)
        return _blocks(n, usual, groups, strata), splitting
    cv = usual if cv is None else cv
    if isinstance(cv, int | np.integer) and not isinstance(cv, bool):
        splitting = Splitting("folds", int(cv), strata is not None, groups is not None)
        return _k_fold(n, int(cv), groups, strata, seed), splitting
    if hasattr(cv, "split") and not isinstance(cv, str):
        pairs, name = _from_splitter(cv, n, groups, strata), type(cv).__name__
    elif isinstance(cv, Iterable) and not isinstance(cv, str):
        pairs, name = cv, ""
    else:
        raise TypeError(
            f'cv={cv!r} is not understood. Give a number of folds, "blocks", a scikit-learn '
            "splitter, or a list of (training, held-out) positions."
        )
    splits = [_checked(pair, n, groups) for pair in pairs]
    if not splits:
        raise ValueError("cv gave no splits. A generator is spent after one use: pass a list.")
    return splits, Splitting("splits", len(splits), splitter=name)


def folds_from_splits(data: Observations, splits: list[Split]) -> Folds:
    """Where the held-out parts partition the data, each row's cross-products are made once."""
    count = len(splits)
    fewest = min(len(train) for train, _ in splits)
    if fewest <= data.design.shape[1] or fewest < 2:
        raise ValueError(
            f"A training fold has only {counted(fewest, 'observation')}, too few to estimate means "
            "and variances. Use more folds, or fix the penalty with lam or bandwidth."
        )
    tests = [data.take(test) for _, test in splits]
    times_held_out = np.bincount(np.concatenate([test for _, test in splits]), minlength=data.n)
    use_all_rows = all((np.bincount(np.r_[pair], minlength=data.n) == 1).all() for pair in splits)
    if (times_held_out == 1).all() and use_all_rows:
        return Folds(
            tests, [[g for g in range(count) if g != f] for f in range(count)], range(count)
        )
    trains = [data.take(train) for train, _ in splits]
    return Folds([*trains, *tests], [[f] for f in range(count)], range(count, 2 * count))


def validation_folds(data: Observations, held_out: Observations, rule: str) -> TuningFolds:
    """One fold; but a standard error needs several scores, so for "1se" it is cut into parts."""
    count = min(DEFAULT_FOLDS, held_out.n) if rule == "1se" else 1
    parts = [held_out.take(np.arange(i, held_out.n, count)) for i in range(count)]
    folds = Folds([data, *parts], [[0]] * count, range(1, count + 1))
    return TuningFolds(folds, Splitting("validation", held_out.n))
