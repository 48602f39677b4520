"""A model for long data as an entry of the manifest and some arrays. Its covariance is a fit."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.contrasts import TEST_COLUMNS, Uncertainty
from ..inputs.formulas.limits import DESIGN_COLUMNS
from ..results.saved.fits import contents_with_fits, read_fits
from ..storage import prices
from ..storage.fields import ReadArray, count, finite_array, require, texts, typed, uncopied
from ..storage.index_json import decode_distinct, encode_index, index_length
from ..storage.mean_model_json import decode_mean_model, encode_mean_model
from ..storage.saved_file import SavedFile, write_saved
from ..support.budget import Budget
from ..support.hints import PathLike
from .model import GlsModel, MeanGrid

KIND = "gls"
_PLAIN = {"call": str, "response": str, "settled": bool, "rests_on_one": bool}
_COUNTS = ("n_dropped", "iterations")


def save_gls(path: PathLike, model: GlsModel) -> None:
    entry = {name: getattr(model, name) for name in (*_PLAIN, *_COUNTS)} | {
        "mean_model": encode_mean_model(model.mean_model),
        "tested": list(model.tests.index),
        "grids": [encode_index(grid.levels) for grid in model.grids],
    }
    arrays = {"params": model.params, "aliases": model.mean_model.aliases}
    arrays |= vars(model.uncertainty) | {"tests": model.tests.to_numpy(float)}
    for i, grid in enumerate(model.grids):
        arrays |= {f"grid_{i}_rows": grid.rows, f"grid_{i}_observed": grid.observed}
    contents = contents_with_fits(KIND, [model.covariance])
    contents.entries[KIND] = entry
    contents.add_arrays(KIND, arrays)
    write_saved(path, contents, read_gls)


def _grid(stored: Any, read: ReadArray, i: int, p: int, q: int, budget: Budget) -> MeanGrid:
    size = index_length(stored)
    rows = uncopied(read)(f"grid_{i}_rows", (size, p, q))
    observed = read(f"grid_{i}_observed", (size, p))
    levels = decode_distinct(stored, "a grid of means", budget)
    counted = size == 1 if levels.name is None else size > 1 and isinstance(levels.name, str)
    require(counted and not np.isinf(rows).any(), "a grid of means")
    return MeanGrid(levels, rows, observed)


def read_gls(file: SavedFile) -> GlsModel:
    (covariance,) = read_fits(file, 1)
    entry, read, budget = file.manifest[KIND], file.arrays_in(KIND), file.budget
    params, p = read("params", (None,)), len(covariance.labels)
    q = len(params)
    require(0 < q <= DESIGN_COLUMNS and not np.isinf(params).any(), "params")
    aliases = uncopied(read)("aliases", (int(np.isnan(params).sum()), q))
    leverage = finite_array(read, "leverage", (None,), 0.0)
    root, shares = (
        finite_array(read, "root", (q, None)),
        finite_array(uncopied(read), "shares", (len(leverage), None, q)),
    )
    require(root.size and shares.size and (leverage < 1).all(), "the standard errors")
    budget.spend(prices.TABLES_TIME)
    tested = pd.Index(texts(entry, "tested"), name="term")
    tests = pd.DataFrame(read("tests", (len(tested), len(TEST_COLUMNS))), tested, TEST_COLUMNS)
    require(tests["df"].isin(range(q + 1)).all() and typed(entry, "grids", list), "the tests")
    facts: dict[str, Any] = {name: typed(entry, name, kind) for name, kind in _PLAIN.items()}
    facts |= {name: count(entry, name) for name in _COUNTS}
    return GlsModel(
        mean_model=decode_mean_model(entry["mean_model"], aliases, budget),
        params=params,
        uncertainty=Uncertainty(root, shares, leverage),
        tests=tests.astype({"df": "int64"}),
        grids=[_grid(stored, read, i, p, q, budget) for i, stored in enumerate(entry["grids"])],
        covariance=covariance,
        **facts,
    )
