"""One model as an entry of the manifest and some arrays, and back, with every part checked."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ...core.corrected_factor import CorrectedFactor
from ...core.extensions import MOST_COMPONENTS
from ...core.factor import Factor
from ...core.low_rank import MOST_DIRECTIONS
from ...core.options import Options, Setting
from ...estimation.coefficient_errors import CoefficientErrors
from ...estimation.estimate import Estimate
from ...estimation.model import Model
from ...estimation.outliers.repair import repairs_by_em
from ...estimation.stability import label_bootstrap
from ...estimation.tuning.folds import Splitting
from ...estimation.tuning.record import (
    LOW_RANK_COLUMNS,
    NOISE_COLUMN,
    SCORE_NAMES,
    SMOOTHING_COLUMNS,
    CVResult,
    Gain,
    build_record,
)
from ...inputs.coverage import Coverage
from ...inputs.formulas.limits import DESIGN_COLUMNS
from ...inputs.frames.layout import Layout, LongForm
from ...penalties.table import PENALTIES
from ...solvers.batch import CAPPED, SOLVED, UNCONVERGED
from ...storage.archive import Shape
from ...storage.fields import (
    Arrays,
    ReadArray,
    count,
    finite_array,
    known,
    number,
    orthonormal_array,
    read_note,
    require,
    texts,
    typed,
)
from ...storage.index_json import decode_distinct, decode_index, encode_index, index_length
from ...storage.label_json import decode_label, encode_label
from ...storage.mean_model_json import decode_mean_model, encode_mean_model
from ...support.arrays import Floats, Ints
from .options_json import decode_options, decode_setting, encode_options
from .outliers_json import (
    decode_checks,
    decode_dropped,
    decode_outliers,
    encode_checks,
    encode_dropped,
    encode_outliers,
)

_EM_ENDS = ("converged", "unconverged", "collapsed")


def _pick(source: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}


def encode_model(model: Model) -> tuple[dict[str, Any], Arrays]:
    estimate, layout = model.estimate, model.layout
    entry = _pick(model, "call", "nobs", "n_dropped") | {"n_gaps": model.n_missing}
    entry |= _pick(model, "weighted", "grouped", "n_weightless", "limit_is_intended")
    entry |= _pick(estimate, "cost", "llf", "t_df", "iterations", "em_status")
    entry |= _pick(estimate, "steadied", "noise", "forced_shrinkage", "allows_for_overfitting")
    entry |= encode_options(model.options, model.setting)
    entry |= {
        "gain": model.gain,
        "has_effective": estimate.effective is not None,
        "has_correction": estimate.corrected is not None,
        "labels": encode_index(layout.labels),
        "named": layout.named,
        "notes": list(layout.notes),
        "other_columns": [name for name in layout.others if isinstance(name, str)],
        "member_of": encode_label(model.member_of),
        "long": layout.long and list(map(encode_label, layout.long)),
        "mean_model": encode_mean_model(model.mean_model),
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
        "aliases": model.mean_model.aliases,
        "mean": model.mean,
    }
    entry["outliers"], of_outliers = encode_outliers(model.outliers)
    entry["dropped"], of_dropped = encode_dropped(layout.dropped)
    entry["checks"], of_checks = encode_checks(model.checks)
    arrays |= of_outliers | of_dropped | of_checks
    has_coverage = any(map(len, vars(model.coverage).values()))
    entry |= dict.fromkeys(("has_coverage", "has_thin", "has_counts"), has_coverage)
    if has_coverage:
        arrays |= {f"coverage_{name}": array for name, array in vars(model.coverage).items()}
    entry["has_errors"] = model.errors is not None
    if model.errors is not None:
        arrays |= {f"errors_{name}": array for name, array in model.errors._asdict().items()}
    if estimate.corrected is not None:
        arrays |= {"directions": estimate.corrected.directions, "excess": estimate.corrected.excess}
    if estimate.effective is not None:
        arrays["effective"] = estimate.effective
    if estimate.t_weights is not None:
        arrays["t_weights"] = estimate.t_weights
    if (cv := model.cv) is not None:
        splitting, scoring = cv.__facts__()
        how = {"columns": list(cv.grid), "splitting": splitting._asdict(), "scoring": scoring}
        entry["cv"] = _pick(cv, "best", "rule") | how
        arrays |= {
            "cv_grid": cv.grid.to_numpy(float),
            "cv_scores": cv.fold_scores.to_numpy(),
            "cv_weights": cv.fold_weights.to_numpy(),
            "cv_nonzeros": cv.nonzeros.to_numpy(),
        }
    if model.stability is not None:
        entry["bootstrap_level"] = model.stability.level
        arrays["bootstrap_k"] = model.stability.draws.to_numpy()
        arrays["bootstrap_share"] = model.stability.nonzero_share.to_numpy()
    if model.from_matrix:
        entry["from_matrix"] = True
    if model.held_out_distances is not None:
        entry["has_distances"] = True
        arrays["held_out_distances"] = model.held_out_distances
    return entry, arrays


def _bandwidths(read: ReadArray, name: str, shape: Shape) -> Ints:
    """Compiled code trusts these."""
    k = read(name, shape, "i")
    require(k.itemsize >= 4 and (k >= 0).all() and (k <= np.arange(k.shape[-1])).all(), name)
    return k.astype(np.int64, copy=False)


def _estimate(entry: Any, read: ReadArray, options: Options, p: int) -> Estimate:
    tiny = np.finfo(float).tiny
    innovation, k = (
        finite_array(read, "innovation_variance", (p,), tiny),
        _bandwidths(read, "k", (p,)),
    )
    status, coefficients = read("status", (p,), "i"), read("coefficients", (None, p))
    require(np.isin(status, (SOLVED, UNCONVERGED, CAPPED)).all(), "status")
    whole_rows = np.isfinite(coefficients).all(axis=1) | np.isnan(coefficients).all(axis=1)
    require(whole_rows.all() and len(coefficients) <= DESIGN_COLUMNS, "coefficients")
    heavy = options.family == "t"
    require(heavy == (entry["t_df"] is not None) == (entry["index"] is not None), "the family")
    require(entry["em_status"] in _EM_ENDS, "em_status")
    return Estimate(
        Factor(finite_array(read, "coef", (int(k.sum()),)), k, innovation),
        coefficients,
        finite_array(read, "variance", (p,), tiny),
        finite_array(read, "in_sample", (p,), 0.0),
        status,
        number(entry, "cost"),
        number(entry, "llf"),
        number(entry, "t_df", above=0) if heavy else None,
        finite_array(read, "t_weights", (entry["nobs"],), 0.0) if heavy else None,
        count(entry, "iterations"),
        entry["em_status"],
    )


def _with_extensions(entry: Any, read: ReadArray, estimate: Estimate, setting: Setting) -> Estimate:
    p = estimate.factor.p
    if typed(entry, "has_effective", bool):
        estimate = replace(estimate, effective=finite_array(read, "effective", (p,), 0.0))
    noise, forced = number(entry, "noise"), number(entry, "forced_shrinkage")
    require(0 <= noise < 1 and 0 <= forced <= 1, "noise or forced_shrinkage")
    flags = {name: typed(entry, name, bool) for name in ("steadied", "allows_for_overfitting")}
    estimate = replace(estimate, noise=noise, forced_shrinkage=forced, **flags)
    if not typed(entry, "has_correction", bool):
        return estimate
    excess = finite_array(read, "excess", (None,), np.nextafter(-1, 0))
    require(setting.low_rank and 0 < len(excess) <= MOST_DIRECTIONS + MOST_COMPONENTS, "excess")
    directions = orthonormal_array(read, "directions", (p, len(excess)))
    return estimate.with_whole(CorrectedFactor(estimate.factor, directions, excess))


def _gain(stored: Any) -> Gain | None:
    if stored is None:
        return None
    gain = Gain(*stored)._asdict()
    return Gain(typed(gain, "baseline", str), number(gain, "mean"), typed(gain, "se", float))


def _splitting(stored: Any) -> Splitting:
    known(stored["kind"], ("folds", "blocks", "splits", "validation"), "kind of folds")
    blank = Splitting("folds", 0)._asdict()
    return Splitting(*(typed(stored, name, type(x)) for name, x in blank.items()))


def _tuning_record(stored: Any, read: ReadArray, options: Options, penalty: str) -> CVResult:
    columns, parameters = texts(stored, "columns"), list(PENALTIES[penalty].parameters)
    extras = product(
        ([], SMOOTHING_COLUMNS), ([], LOW_RANK_COLUMNS, [*LOW_RANK_COLUMNS, NOISE_COLUMN])
    )
    require(columns in [parameters + a + b for a, b in extras], "the grid's parameters")
    weights, terms = (
        finite_array(read, "cv_weights", (None,), 0.0),
        finite_array(read, "cv_nonzeros", (None,)),
    )
    require(weights.sum() > 0 and stored["rule"] == options.rule, "the record of tuning")
    return build_record(
        columns,
        finite_array(read, "cv_grid", (len(terms), len(columns)), 0.0),
        read("cv_scores", (len(terms), len(weights))),
        weights,
        terms,
        best=count(stored, "best", most=len(terms) - 1),
        rule=options.rule,
        splitting=_splitting(stored["splitting"]),
        scoring=known(stored["scoring"], SCORE_NAMES, "scoring"),
    )


def _bootstrap_parts(entry: Any, read: ReadArray, p: int) -> tuple[Ints, Floats, float]:
    draws = _bandwidths(read, "bootstrap_k", (None, p))
    require(len(draws) > 1, "bootstrap_k")
    share = finite_array(read, "bootstrap_share", (p, int(draws.max())), 0.0)
    require((share <= 1).all(), "bootstrap_share")
    return draws, share, number(entry, "bootstrap_level", 0, 1)


def _coverage(entry: Any, read: ReadArray, terms: int, p: int) -> Coverage:
    rare, apart = read("coverage_rare", (None, 2), "i"), read("coverage_apart", (None, 3), "i")
    variables = read("coverage_open_variables", (None,), "i")
    has_thin = "has_thin" in entry and typed(entry, "has_thin", bool)
    thin = read("coverage_thin", (None, 2), "i") if has_thin else Coverage().thin
    positions = np.concatenate([rare[:, 0], apart[:, :2].ravel(), variables, thin.ravel()])
    require(
        ((positions >= 0) & (positions < p)).all() and (np.diff(rare[:, 0]) > 0).all(), "coverage"
    )
    directions = finite_array(read, "coverage_open_directions", (len(variables), terms))
    has_counts = "has_counts" in entry and typed(entry, "has_counts", bool)
    counts = read("coverage_counts", (None,), "i") if has_counts else Coverage().counts
    require(len(counts) in (0, p) and (counts >= 0).all(), "coverage")
    return Coverage(rare, apart, variables, directions, thin, counts)


def _errors(read: ReadArray, shape: Shape) -> CoefficientErrors:
    se = read("errors_se", shape)
    require(not (se < 0).any() and not np.isinf(se).any(), "errors_se")
    return CoefficientErrors(se, finite_array(read, "errors_df", shape, 1.0))


def decode_model(entry: Any, read: ReadArray) -> Model:
    """The cheap checks come first, so that a refusal is quick."""
    options, p, nobs = decode_options(entry), index_length(entry["labels"]), count(entry, "nobs", 2)
    require(p > 0 and (entry["index"] is None or index_length(entry["index"]) == nobs), "a length")
    facts = {
        "call": typed(entry, "call", str),
        "setting": (setting := decode_setting(entry, options)),
        "gain": _gain(entry["gain"]),
        "n_dropped": count(entry, "n_dropped"),
        "n_missing": count(entry, "n_gaps", most=nobs * p),
        "weighted": typed(entry, "weighted", bool),
        "grouped": typed(entry, "grouped", bool),
        "limit_is_intended": typed(entry, "limit_is_intended", bool),
    }
    estimate, mean = _estimate(entry, read, options, p), read("mean", (p,))
    estimate = _with_extensions(entry, read, estimate, setting)
    has_coverage = typed(entry, "has_coverage", bool)
    coverage = _coverage(entry, read, len(estimate.coefficients), p) if has_coverage else Coverage()
    facts["from_matrix"] = "from_matrix" in entry and typed(entry, "from_matrix", bool)
    lacks_means = facts["from_matrix"] and np.isnan(mean).all()
    require(lacks_means or np.isfinite(np.delete(mean, coverage.open_variables)).all(), "mean")
    if typed(entry, "has_errors", bool):
        facts["errors"] = _errors(read, estimate.coefficients.shape)
    member_of = decode_label(entry["member_of"])
    notes = list(map(read_note, typed(entry, "notes", list)))
    require(member_of is None or (type(member_of) is tuple and len(member_of) == 2), "member_of")
    facts |= {"member_of": member_of, "n_weightless": count(entry, "n_weightless")}
    cv = (
        None
        if entry["cv"] is None
        else _tuning_record(entry["cv"], read, options, str(setting.penalty))
    )
    bootstrap = None if entry["bootstrap_level"] is None else _bootstrap_parts(entry, read, p)
    long = (
        None if entry["long"] is None else LongForm(*map(decode_label, typed(entry, "long", list)))
    )

    aliased = np.isnan(estimate.coefficients[:, 0])
    require(len(aliased) - aliased.sum() < nobs, "nobs")
    aliases = read("aliases", (int(aliased.sum()), len(aliased)))
    means = decode_mean_model(entry["mean_model"], aliases)
    labels = decode_distinct(entry["labels"], "the list of variables")
    outliers = decode_outliers(entry["outliers"], read, nobs, p)
    dropped = decode_dropped(entry["dropped"], read, p)
    if outliers is not None and outliers.n_repaired and repairs_by_em(options):
        require(outliers.n_repaired <= entry["n_gaps"], "the outliers")
    distances = None
    if entry.get("has_distances") is True:
        distances = finite_array(read, "held_out_distances", (nobs,), 0.0)
    named = typed(entry, "named", bool)
    others = texts(entry, "other_columns")
    return Model(
        options=options,
        outliers=outliers,
        checks=decode_checks(entry["checks"], read, p),
        held_out_distances=distances,
        cv=cv,
        estimate=estimate,
        layout=Layout(labels, named, list(means.covariates), long, notes, dropped, others),
        coverage=coverage,
        mean_model=means,
        coefficients=estimate.coefficients,
        mean=mean,
        nobs=nobs,
        index=None if entry["index"] is None else decode_index(entry["index"]),
        stability=bootstrap and label_bootstrap(labels, estimate.factor.k, *bootstrap),
        **facts,
    )
