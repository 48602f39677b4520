"""The training rows as each covariance sees them, and their folds."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.observations import Observations
from ...core.options import Options
from ...estimation.fitting import with_steps
from ...estimation.option_checks import check_options
from ...estimation.tuning.folds import DEFAULT_FOLDS, Split, Splitting, make_splits
from ...inputs.dataset import Dataset, make_dataset
from ...inputs.frames.numeric import refuse_columns
from ...penalties.table import PENALTIES
from ...support.arrays import Bools, Floats, Ints
from ...support.parallel import Workers
from ...support.wording import columns_phrase, counted, quoted
from ..data.constant_columns import ConstantColumns, find_constant_columns, notes_on_constant
from ..data.labelled import Labelled
from .recipe import Recipe

# In `rda`, a class with fewer rows or groups borrows the pooled covariance. Its own could not be
# tuned: a fold would hold out one row, or train on the replicates of one sample.
FEWEST_OWN_ROWS, FEWEST_OWN_GROUPS = 8, 3
POOLED_CODE = -1


class CovarianceData(NamedTuple):
    """What one covariance is fitted to: all rows about their class means, or one class's rows."""

    dataset: Dataset
    constant: ConstantColumns
    options: Options
    is_own: Bools  # by training row
    code: int  # of its class, or POOLED_CODE
    tunes_briefly: bool
    varying: Observations  # the dataset's without the constant columns, made once for all fits

    def own_positions(self, rows: Ints) -> Ints:
        """Where those of these training rows that are its own stand in the dataset."""
        return (np.cumsum(self.is_own) - 1)[rows[self.is_own[rows]]]


@contextmanager
def _errors_name_class(data: Labelled, code: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if code == POOLED_CODE:
            raise
        raise ValueError(f"In class {quoted(data.classes[code])}: {error}") from None


@dataclass(frozen=True, eq=False)
class TrainingSet:
    data: Labelled  # preprocessed
    recipe: Recipe
    priors: Floats
    parts: list[CovarianceData]  # the pooled one, if any, and those of the classes that have one

    @cached_property
    def cross_validation(self) -> tuple[list[Split], Splitting]:
        """Stratified splits. Tuning and the held-out scores share them."""
        data, recipe, groups = self.data, self.recipe, self.data.groups
        # A class's mean takes one row, and a covariance of its own two. One more is held out.
        fewest_to_train = 1 if recipe.pooled else 2
        _require_class_sizes(data, fewest_to_train + 1, "cross-validation")
        cv = recipe.cv
        if cv is None and not recipe.pooled:  # Each fold should hold out some of every class.
            units = np.arange(len(data.codes)) if groups is None else groups
            smallest_class = pd.Series(units).groupby(data.codes).nunique().min()
            cv = int(np.clip(smallest_class, 2, DEFAULT_FOLDS))
        splits, splitting = make_splits(
            len(data.codes), cv, groups, recipe.options.seed, data.codes
        )
        for train, _ in splits:
            absent = np.setdiff1d(data.codes, data.codes[train])
            if len(absent) and groups is not None:
                raise ValueError(
                    f"All groups of class {quoted(data.classes[absent[0]])} fall in one fold, so "
                    "the others cannot learn it. Each class needs rows from at least two groups."
                )
            _require_class_sizes(data, fewest_to_train, "each training fold", train)
        return splits, splitting

    def weights_under_priors(self, rows: Ints) -> Floats:
        """``w_i prior_k / share_k``, for a row i whose class k has that share of these rows.

        Rows then count as they would where the classes occur with the prior probabilities.
        """
        codes, weights = self.data.codes[rows], self.data.weights[rows]
        shares = np.bincount(codes, weights, len(self.priors)) / weights.sum()
        return weights * self.priors[codes] / shares[codes]

    @contextmanager
    def working_on(self, at: int, workers: Workers, words: str | None = None) -> Iterator[None]:
        """Give a part its equal share of the progress bar, and name its class in errors."""
        with (
            _errors_name_class(self.data, self.parts[at].code),
            workers.progress.step(1 / (len(self.parts) - at), words),
        ):
            yield


def _require_class_sizes(
    data: Labelled, least: int, purpose: str, rows: Ints | slice = slice(None)
) -> None:
    counts = np.bincount(data.codes[rows], minlength=len(data.classes))
    if counts.min() < least:
        raise ValueError(
            f"Class {quoted(data.classes[counts.argmin()])} has "
            f"{counted(counts.min(), 'observation')}, but {purpose} needs at least {least}. Merge "
            "it with another class, or leave it out."
        )


def _require_values_in_each_class(data: Labelled) -> None:
    observed = ~np.isnan(data.table.values)
    for code, label in enumerate(data.classes):
        refuse_columns(
            ~observed[data.codes == code].any(axis=0),
            data.layout.labels,
            ("has", "have"),
            f"no values in class {quoted(label)}, whose mean is therefore unknown. Leave such "
            "columns out with columns=.",
        )


def _pooled_dataset(data: Labelled, missing: str) -> Dataset:
    """The classes are its model for the means, so its coefficients are the class means."""
    name = data.classes.name
    if not (isinstance(name, str) and name.isidentifier()):
        name = "label"
    labels = pd.Categorical.from_codes(data.codes, data.classes.rename(None))
    table = replace(data.table, covariates=pd.DataFrame({name: labels}, data.table.index))
    layout = replace(data.layout, covariates=[name])
    return make_dataset(table, layout, f"0 + C(`{name}`)", missing, allow_constant=True)


def _covariance_data(
    data: Labelled, recipe: Recipe, code: int, constant: ConstantColumns
) -> CovarianceData:
    options, missing = recipe.options, recipe.options.missing
    if code == POOLED_CODE:
        is_own = np.ones(len(data.codes), bool)
        dataset = _pooled_dataset(data, missing)
    else:
        is_own = data.codes == code
        with _errors_name_class(data, code):
            table = data.table.take(np.flatnonzero(is_own))
            dataset = make_dataset(table, data.layout, "1", missing, allow_constant=True)
    if dataset.rare is not None:
        names = columns_phrase(data.layout.labels[dataset.coverage.rare[:, 0]], "has", "have")
        raise ValueError(
            f"{names} too few values to classify by. Leave such columns out with columns=."
        )
    if constant.marked.all():  # No column varies, so there is nothing for a penalty to do.
        options = check_options({"penalty": "diagonal", "missing": missing})
    varying = constant.left_out_of(dataset.observations)
    if varying.p > 0:
        varying = with_steps(varying, options)
    return CovarianceData(dataset, constant, options, is_own, code, recipe.tunes_briefly, varying)


def _can_have_own_covariance(training: TrainingSet, code: int) -> bool:
    data, splits = training.data, training.cross_validation[0]
    is_own = data.codes == code
    groups = np.flatnonzero(is_own) if data.groups is None else np.unique(data.groups[is_own])
    if is_own.sum() < FEWEST_OWN_ROWS or len(groups) < FEWEST_OWN_GROUPS:
        return False
    fewest = FEWEST_OWN_ROWS // 2
    if PENALTIES[training.recipe.options.penalty].needs_n_above_p:
        fewest = max(fewest, len(data.layout.labels) + 2)
    # Rows with a missing value do not count for that column.
    is_seen = ~np.isnan(data.table.values) & is_own[:, None]
    can_train = all(is_seen[train].sum(axis=0).min() >= fewest for train, _ in splits)
    return can_train and any(is_own[test].any() for _, test in splits)


def _class_parts_of_blend(training: TrainingSet) -> list[CovarianceData]:
    data, parts = training.data, []
    for code, constant in enumerate(find_constant_columns(data, pooled=False)):
        if _can_have_own_covariance(training, code) and not constant.marked.all():
            with suppress(ValueError):  # Some column has too few values in this class.
                parts.append(_covariance_data(data, training.recipe, code, constant))
    return parts


def make_training_set(data: Labelled, recipe: Recipe, priors: Floats) -> TrainingSet:
    if len(data.codes) == len(data.classes):
        raise ValueError(
            f"Each of the {len(data.classes):,} classes of {quoted(data.classes.name)} has only "
            "one row, so nothing shows how a class varies. If that column names the samples, give "
            "the one that has their classes."
        )
    constants = find_constant_columns(data, recipe.pooled)
    if recipe.options.constant == "raise":
        remedy = 'constant. Leave such columns out with constant="drop".'
        refuse_columns(constants[0].everywhere, data.layout.labels, ("is", "are"), remedy)
    notes = [*data.layout.notes, *notes_on_constant(data, constants)]
    if any(step.name == "baseline" for step in recipe.preprocess or ()):
        # A baseline touches the spectrum, and at some columns it does so in every row.
        notes = [note for note in notes if note.code != "same in all rows"]
    data = replace(data, layout=replace(data.layout, notes=notes))
    if any(constant.marked.all() for constant in constants):
        # Equal rows have no robust covariance, and no setting to share with other classes.
        recipe = recipe._replace(averages=False, scoring="likelihood")
    if not recipe.pooled:
        _require_class_sizes(data, 2, "a covariance matrix of its own")
    if recipe.options.missing == "em":
        _require_values_in_each_class(data)
    numbered = enumerate(constants, POOLED_CODE if recipe.pooled else 0)
    parts = [_covariance_data(data, recipe, code, constant) for code, constant in numbered]
    training = TrainingSet(data, recipe, priors, parts)
    if recipe.blends:  # Which classes are large enough depends on the folds.
        parts += _class_parts_of_blend(training)
    return training
