"""Saved fits: a zip of one JSON manifest and plain arrays. docs/saved-format.md defines it."""

import io
import json
import zipfile
import zlib
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .arguments import one_of
from .bootstrap import label_bootstrap
from .factor import Factor
from .fitting import Estimate
from .grouped import GroupedResult
from .inputs.means import MeanModel
from .inputs.tables import Layout, LongForm
from .labels import decode_index, decode_label, encode_index, encode_label
from .model import Model
from .options import Options, Setting
from .output import PathLike, atomic_file
from .penalties import PENALTIES
from .results import CovNestResult
from .smoothing import Smoothing
from .tuning.record import build_record
from .version import VERSION

FORMAT, FORMAT_VERSION = "pynestlasso", 1
MANIFEST = "manifest.json"
_MODEL_FACTS = ("call", "nobs", "n_dropped", "n_gaps", "weighted", "grouped")
_ESTIMATE_FACTS = ("cost", "llf", "t_df", "iterations", "em_status")
_CV_WORDS = ("rule", "method", "measure")
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ArithmeticError),
    *(KeyError, IndexError, ValueError, TypeError, AttributeError),
)

Arrays = dict[str, np.ndarray]


def _pick(source: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}


def _encode(res: CovNestResult) -> tuple[dict[str, Any], Arrays]:
    model = res._model
    estimate, layout, covariates = model.estimate, model.layout, model.mean_model.covariates
    entry = _pick(model, _MODEL_FACTS) | _pick(estimate, _ESTIMATE_FACTS)
    entry |= {
        "options": vars(model.options),
        "point": model.setting.point,
        "smoothing": model.setting.smoothing,
        "labels": encode_index(layout.labels),
        "named": layout.named,
        "long": layout.long and list(map(encode_label, layout.long)),
        "mean_formula": model.mean_model.formula,
        "covariates": [encode_index(pd.Index(covariates[name])) for name in layout.covariates],
        "index": None if model.index is None else encode_index(model.index),
        "cv": None,
        "bootstrap_level": None,
    }
    arrays = {
        "coef": estimate.factor.coef,
        "k": estimate.factor.k,
        "innovation_variance": estimate.factor.variance,
        "variance": estimate.variance,
        "in_sample": estimate.in_sample,
        "status": estimate.status,
        "coefficients": model.coefficients,
        "mean": model.mean,
    }
    if estimate.t_weights is not None:
        arrays["t_weights"] = estimate.t_weights
    if (cv := model.cv) is not None:
        entry["cv"] = _pick(cv, ("best", *_CV_WORDS)) | {"columns": list(cv.grid)}
        arrays |= {
            "cv_grid": cv.grid.to_numpy(float),
            "cv_scores": cv.fold_scores.to_numpy(),
            "cv_weights": cv.fold_weights.to_numpy(),
            "cv_nonzeros": cv.nonzeros.to_numpy(),
        }
    if res.stability is not None:
        entry["bootstrap_level"] = res.stability.level
        arrays["bootstrap_k"] = res.stability.draws.to_numpy()
        arrays["bootstrap_share"] = res.stability.nonzero_share.to_numpy()
    return entry, arrays


def save(path: PathLike, result: CovNestResult | GroupedResult) -> None:
    manifest: dict[str, Any] = {"format": FORMAT, "version": FORMAT_VERSION, "written_by": VERSION}
    if isinstance(result, GroupedResult):
        manifest["by"] = {"name": encode_label(result.by), "keys": list(map(encode_label, result))}
    fits = list(result.values()) if isinstance(result, GroupedResult) else [result]
    entries, arrays = zip(*map(_encode, fits), strict=True)
    with atomic_file(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(MANIFEST, json.dumps(manifest | {"fits": entries}, indent=1))
        for i, members in enumerate(arrays):
            for name, array in members.items():
                with archive.open(f"{i}/{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _decode_options(stored: dict[str, Any]) -> Options:
    settings = {field.name: _as_tuples(stored[field.name]) for field in fields(Options)}
    settings["penalty"] = one_of("penalty", settings["penalty"], PENALTIES)
    if isinstance(settings["smooth"], tuple):
        settings["smooth"] = Smoothing(*settings["smooth"])
    return Options(**settings)


def _checked_factor(arrays: Arrays, p: int) -> Factor:
    """Compiled code trusts these shapes."""
    coef, variance = (arrays[name].astype(float) for name in ("coef", "innovation_variance"))
    k, by_row = arrays["k"].astype(np.int64), ("k", "innovation_variance", "variance", "mean")
    if not (
        all(arrays[name].shape == (p,) for name in (*by_row, "in_sample", "status"))
        and arrays["coefficients"].shape[1:] == (p,)
        and ((k >= 0) & (k <= np.arange(p))).all()
        and coef.shape == (k.sum(),)
        and np.isfinite(coef).all()
        and ((variance > 0) & (variance < np.inf)).all()
    ):
        raise ValueError("its arrays do not make a valid factor")
    return Factor(coef, k, variance)


def _decode(entry: dict[str, Any], arrays: Arrays) -> CovNestResult:
    labels = decode_index(entry["labels"])
    columns = [decode_index(column) for column in entry["covariates"]]
    covariates = pd.DataFrame({column.name: pd.Series(column) for column in columns})
    long = entry["long"] and LongForm(*map(decode_label, entry["long"]))
    means = MeanModel(entry["mean_formula"], covariates)
    if len(means.terms) != len(arrays["coefficients"]):
        raise ValueError("its mean model does not match its coefficients")
    estimate = Estimate(
        _checked_factor(arrays, len(labels)),
        arrays["coefficients"],
        arrays["variance"],
        arrays["in_sample"],
        arrays["status"],
        t_weights=arrays.get("t_weights"),
        **{name: entry[name] for name in _ESTIMATE_FACTS},
    )
    cv = entry["cv"] and build_record(
        entry["cv"]["columns"],
        *(arrays[f"cv_{name}"] for name in ("grid", "scores", "weights", "nonzeros")),
        **{name: entry["cv"][name] for name in ("best", *_CV_WORDS)},
    )
    model = Model(
        options=_decode_options(entry["options"]),
        setting=Setting(
            tuple(entry["point"]), entry["smoothing"] and Smoothing(*entry["smoothing"])
        ),
        cv=cv,
        estimate=estimate,
        layout=Layout(labels, entry["named"], list(covariates), long),
        mean_model=means,
        coefficients=arrays["coefficients"],
        mean=arrays["mean"],
        index=entry["index"] and decode_index(entry["index"]),
        **{name: entry[name] for name in _MODEL_FACTS},
    )
    res = CovNestResult(model)
    if entry["bootstrap_level"] is not None:
        draws, share = arrays["bootstrap_k"], arrays["bootstrap_share"]
        res.stability = label_bootstrap(model, draws, share, entry["bootstrap_level"])
    return res


def _read_fits(archive: zipfile.ZipFile, manifest: dict[str, Any]) -> CovNestResult | GroupedResult:
    fits = []
    for i, entry in enumerate(manifest["fits"]):
        members = [name for name in archive.namelist() if name.startswith(f"{i}/")]
        # Reading a member whole makes zipfile check its CRC.
        arrays = {
            Path(name).stem: np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in members
        }
        fits.append(_decode(entry, arrays))
    if "by" not in manifest:
        return fits[0]
    keys = map(decode_label, manifest["by"]["keys"])
    return GroupedResult(dict(zip(keys, fits, strict=True)), decode_label(manifest["by"]["name"]))


def load(path: PathLike) -> CovNestResult | GroupedResult:
    """Read a fit that ``res.save(path)`` wrote. No code from the file is run.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    CovNestResult or GroupedResult

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved fit, or needs a newer release.
    """
    with open(Path(path).expanduser(), "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                manifest = json.loads(archive.read(MANIFEST))
                if manifest["format"] != FORMAT:
                    raise ValueError("it is of another format")
                if manifest["version"] <= FORMAT_VERSION:
                    return _read_fits(archive, manifest)
        except _DAMAGE as error:
            raise ValueError(
                f"{path} is damaged, or is not a saved pynestlasso fit ({error}). Restore it from "
                "a copy, or fit and save again."
            ) from None
    raise ValueError(
        f"{path} is in format {manifest['version']}, from a newer release; pynestlasso {VERSION} "
        f"reads up to format {FORMAT_VERSION}. Upgrade pynestlasso."
    )
