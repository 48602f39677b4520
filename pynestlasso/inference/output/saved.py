"""A model for long data as an entry of the manifest and some arrays. Its covariance is a fit."""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np
import pandas as pd

from ...core.contrasts import TEST_COLUMNS, Uncertainty
from ...estimation.model import GroupedModels, Model
from ...inputs.formulas.limits import DESIGN_COLUMNS
from ...results.saved.fits import contents_with_fits, read_fits
from ...storage.fields import (
    ReadArray,
    count,
    finite_array,
    known,
    number,
    read_note,
    require,
    texts,
    typed,
)
from ...storage.index_json import decode_distinct, encode_index, index_length
from ...storage.mean_model_json import decode_mean_model, encode_mean_model
from ...storage.saved_file import SavedFile, write_saved
from ...support.arrays import Floats
from ...support.hints import Errors, PathLike
from ..checks.lack_of_fit import NUMBERS, LackOfFit
from ..checks.missed_visits import UnequalCovariances
from ..checks.visit_means import MOST_COLUMNS
from ..data.own_times import Moves
from ..model import Effect, GlsModel, MeanGrid, Unusable
from ..uncertainty.model_errors import AnyErrors, ModelErrors

KIND = "gls"
_PLAIN = {"call": str, "response": str, "settled": bool, "rests_on_one": bool}
_COUNTS = ("n_dropped", "iterations")
_MISFIT = ("time", "group", "factors", "least_squares")


def grid_entries(grids: Sequence[MeanGrid]) -> list[Any]:
    return [
        encode_index(grid.levels)
        | {
            "reference": grid.reference,
            "held": list(grid.held),
            "unusable": [list(x) for x in grid.unusable],
            "has_subjects": grid.subjects is not None,
        }
        for grid in grids
    ]


def grid_arrays(grids: Sequence[MeanGrid]) -> dict[str, Floats]:
    arrays: dict[str, Floats] = {}
    for i, grid in enumerate(grids):
        arrays |= {f"grid_{i}_rows": grid.rows, f"grid_{i}_observed": grid.observed}
        if grid.subjects is not None:
            arrays[f"grid_{i}_subjects"] = grid.subjects.astype(float)
    return arrays


def _unusable(stored: Any) -> Unusable:
    has_form = isinstance(stored, list) and [type(x) for x in stored] == [str, list, str]
    require(has_form and stored[2] in get_args(Effect), "a factor without means")
    return Unusable(stored[0], read_note(stored[1]), stored[2])


def _grid(stored: Any, read: ReadArray, i: int, p: int, q: int) -> MeanGrid:
    size = index_length(stored)
    rows = read(f"grid_{i}_rows", (size, p, q))
    observed = read(f"grid_{i}_observed", (size, p))
    levels = decode_distinct(stored, "a grid of means")
    counted = size == 1 if levels.name is None else size > 1 and isinstance(levels.name, str)
    require(counted and not np.isinf(rows).any(), "a grid of means")
    reference = count(stored, "reference", 0, size - 1)
    held = list(map(read_note, typed(stored, "held", list)))
    unusable = [_unusable(x) for x in typed(stored, "unusable", list)]
    subjects = None
    if typed(stored, "has_subjects", bool):
        counts = read(f"grid_{i}_subjects", (size, p + 1))
        require(((counts >= 0) & (counts < 2**53) & (counts == counts.round())).all(), "subjects")
        subjects = counts.astype(np.int64)
    return MeanGrid(levels, rows, observed, reference, held, unusable, subjects)


def read_grids(entries: list[Any], read: ReadArray, p: int, q: int) -> list[MeanGrid]:
    return [_grid(stored, read, i, p, q) for i, stored in enumerate(entries)]


def save_gls(path: PathLike, model: GlsModel) -> None:
    entry = {name: getattr(model, name) for name in (*_PLAIN, *_COUNTS)} | {
        "mean_model": encode_mean_model(model.mean_model),
        "tested": list(model.tests.index),
        "grids": grid_entries(model.grids),
        "residual_ratio": model.residual_ratio,
        "reml": model.reml,
        "errors": model.errors,
        "has_type_3": model.tests_of_type_3 is not None,
        "borrows": model.borrows,
    }
    arrays = {"params": model.params, "aliases": model.mean_model.aliases}
    arrays |= {name: x for name, x in vars(model.uncertainty).items() if isinstance(x, np.ndarray)}
    arrays["tests"] = model.tests.to_numpy(float)
    if model.tests_of_type_3 is not None:
        arrays["tests_of_type_3"] = model.tests_of_type_3.to_numpy(float)
    if model.moves is not None:
        entry["moves"] = model.moves._asdict()
    arrays |= grid_arrays(model.grids)
    if model.misfit is not None:
        stored = {name: getattr(model.misfit, name) for name in _MISFIT}
        entry["lack_of_fit"] = stored | {"astray": model.misfit.is_off_curve}
        arrays["lack_of_fit"] = np.array([getattr(model.misfit, name) for name in NUMBERS], float)
    if model.cut_off:
        entry["cut_off"] = list(model.cut_off)
    if model.unequal is not None:
        entry["unequal"] = model.unequal._asdict()
    of_strata = [] if model.strata is None else model.covariances
    contents = contents_with_fits(KIND, [model.covariance, *of_strata])
    contents.entries[KIND] = entry
    contents.add_arrays(KIND, arrays)
    write_saved(path, contents, read_gls)


def _read_misfit(stored: Any, read: ReadArray, p: int) -> LackOfFit:
    numbers = read("lack_of_fit", (len(NUMBERS),))
    misfit = LackOfFit(
        **dict(zip(NUMBERS, numbers.tolist(), strict=True)),
        time=count(stored, "time", most=p - 1),
        group=typed(stored, "group", str),
        factors=texts(stored, "factors"),
        least_squares=typed(stored, "least_squares", bool),
        is_off_curve=typed(stored, "astray", bool),
    )
    # NaN stands for what was not tested, and passes these comparisons.
    is_wrong = (
        np.array([misfit.df_denom, misfit.F, misfit.pvalue, 1 - misfit.pvalue, misfit.gap]) < 0
    )
    is_count = misfit.df in range(MOST_COLUMNS + 1)
    require(is_count and not is_wrong.any() and not np.isinf(numbers).any(), "lack_of_fit")
    return misfit


def _read_errors(kind: str, read: ReadArray, q: int, subjects: int) -> AnyErrors:
    root = finite_array(read, "root", (q, None))
    require(root.size, "root")
    if known(kind, get_args(Errors), "kind of standard errors") == "sandwich":
        leverage = finite_array(read, "leverage", (None,), 0.0)
        shares = finite_array(read, "shares", (len(leverage), None, q))
        require(shares.size and (leverage < 1).all(), "leverage")
        return Uncertainty(root, shares, leverage)
    plain_root = finite_array(read, "plain_root", (q, None))
    slopes = finite_array(read, "slopes", (None, q, q))
    require(plain_root.size and slopes.size, "slopes")
    return ModelErrors(kind == "kenward-roger", subjects, root, plain_root, slopes)


def _read_tests(name: str, read: ReadArray, tested: pd.Index, q: int) -> pd.DataFrame:
    tests = pd.DataFrame(read(name, (len(tested), len(TEST_COLUMNS))), tested, TEST_COLUMNS)
    require(tests["df"].isin(range(q + 1)).all(), "the tests")
    return tests.astype({"df": "int64"})


def _read_moves(stored: Any) -> Moves:
    sizes = [number(stored, name) for name in Moves._fields[1:]]
    require(min(sizes) >= 0, "moves")
    return Moves(typed(stored, "is_automatic", bool), *sizes)


def _read_unequal(stored: Any, p: int) -> UnequalCovariances:
    pvalue, shift = number(stored, "pvalue"), number(stored, "shift", above=0.0)
    require(0 <= pvalue <= 1, "unequal")
    time = count(stored, "time", most=p - 1)
    return UnequalCovariances(typed(stored, "factor", str), pvalue, time, shift)


def _read_strata(fits: list[Model]) -> GroupedModels | None:
    members = [x.member_of for x in fits if x.member_of is not None]
    models = {key: x for (_, key), x in zip(members, fits, strict=False)}
    require(len(models) == len(fits) != 1, "the number of fits")
    return GroupedModels(members[0][0], models) if fits else None


def read_gls(file: SavedFile) -> GlsModel:
    covariance, *of_strata = read_fits(file, None)
    entry, read = typed(file.manifest, KIND, dict), file.arrays_in(KIND)
    params, p = read("params", (None,)), len(covariance.labels)
    q = len(params)
    require(0 < q <= DESIGN_COLUMNS and not np.isinf(params).any(), "params")
    aliases = read("aliases", (int(np.isnan(params).sum()), q))
    tested = pd.Index(texts(entry, "tested"), name="term")
    require(typed(entry, "grids", list), "grids")
    facts: dict[str, Any] = {name: typed(entry, name, kind) for name, kind in _PLAIN.items()}
    facts |= {name: count(entry, name) for name in _COUNTS}
    if typed(entry, "has_type_3", bool):
        facts["tests_of_type_3"] = _read_tests("tests_of_type_3", read, tested, q)
    if "moves" in entry:
        facts["moves"] = _read_moves(typed(entry, "moves", dict))
    if "lack_of_fit" in entry:
        facts["misfit"] = _read_misfit(typed(entry, "lack_of_fit", dict), read, p)
    if "unequal" in entry:
        facts["unequal"] = _read_unequal(typed(entry, "unequal", dict), p)
    cut_off = typed(entry, "cut_off", list) if "cut_off" in entry else []
    require(all(type(x) is int and 0 <= x < p for x in cut_off), "cut_off")
    return GlsModel(
        mean_model=decode_mean_model(entry["mean_model"], aliases),
        params=params,
        uncertainty=_read_errors(typed(entry, "errors", str), read, q, covariance.nobs),
        tests=_read_tests("tests", read, tested, q),
        residual_ratio=number(entry, "residual_ratio", above=0.0),
        reml=typed(entry, "reml", bool),
        grids=read_grids(entry["grids"], read, p, q),
        covariance=covariance,
        strata=_read_strata(of_strata),
        borrows=typed(entry, "borrows", bool),
        cut_off=cut_off,
        **facts,
    )
