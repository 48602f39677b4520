"""From fitted covariances to a classifier's rules. `lda` and `qda` have one, and `rda` several."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ...support.arrays import Floats, Ints
from ..rules.bayes_rule import BayesRule
from ..rules.blend import DIAGONAL, NEAREST, PER_CLASS, POOLED, AnyRule
from ..rules.nearest_rows import NearestRows
from ..rules.shrinkage import ROOTS, TARGETS, Member, Spectra, Spectrum, spectrum_of, target_of
from .covariances import CovarianceFit
from .recipe import Recipe
from .training_set import TrainingSet

Members = dict[str, list[Member]]  # by rule
# Spectra by estimate, source and target. Small classes share the pooled estimate.
_Known = dict[tuple[int, str, str], Spectrum]

# Multiples of the pooled variances. Smooth curves have innovation variances far below those, so
# the grid starts very low. At its top the rule is near naive Bayes. Each costs a factorisation
# for every covariance and fold, and a grid twice as fine saved no errors.
AMOUNTS = tuple(10.0**e for e in (-7, -5, -3, -2, -1, 0))
# Those of the nearest row's distance, which at the top is nearly the Euclidean one.
NEAREST_AMOUNTS = tuple(10.0**e for e in range(-3, 3))


def _candidates(recipe: Recipe, pooled: bool) -> list[Member]:
    if recipe.shrinkage != "auto":
        return [recipe.shrinkage]
    sources = ["estimate"]
    if recipe.averages:
        sources += ["robust", "sample"] if pooled else ["robust"]
    return [Member(), *(Member(*each) for each in product(sources, TARGETS, AMOUNTS))]


def candidates_for(training: TrainingSet) -> Members:
    recipe = training.recipe
    found = {POOLED if recipe.pooled else PER_CLASS: _candidates(recipe, recipe.pooled)}
    if recipe.blends and len(training.parts) > 1:
        found[PER_CLASS] = _candidates(recipe, pooled=False)
    # Without calibration, these two have no scale that could be compared with the others'.
    if recipe.blends and recipe.calibrate:
        if recipe.nearest and not training.parts[0].constant.marked.all():
            found[NEAREST] = [Member("sample", *x) for x in product(TARGETS, NEAREST_AMOUNTS)]
        found[DIAGONAL] = [Member()]
    return found


def _spectra(
    fits: Sequence[CovarianceFit], members: Iterable[Member], variances: Floats, known: _Known
) -> Spectra:
    """One eigendecomposition for each source and target serves all amounts of shrinkage."""
    needed, spectra = {(member.source, member.target) for member in members}, {}
    for source, root_of in ROOTS.items():
        targets = [target for target in TARGETS if (source, target) in needed]
        for each in fits:
            if new := [x for x in targets if (id(each.estimate), source, x) not in known]:
                root = root_of(each.rows, each.estimate.coefficients, variances)
                for x in new:
                    known[id(each.estimate), source, x] = spectrum_of(root, target_of(x, variances))
        for target in targets:
            spectra[source, target] = [known[id(each.estimate), source, target] for each in fits]
    return spectra


def _bayes_rule(
    fits: Sequence[CovarianceFit],
    priors: Floats,
    members: Sequence[Member],
    variances: Floats,
    known: _Known,
) -> BayesRule:
    return BayesRule(
        means=np.vstack([each.means for each in fits]),
        factors=[each.estimate.whole for each in fits],
        t_dfs=[each.estimate.t_df for each in fits],
        priors=priors,
        members=members,
        variances=variances,
        spectra=_spectra(fits, members, variances, known),
    )


def rules_from(
    training: TrainingSet, fits: Sequence[CovarianceFit], members: Members, rows: Ints
) -> tuple[BayesRule, dict[str, AnyRule]]:
    """The first rule, and all by name. ``fits`` has one for each part, fitted to these rows."""
    name, priors = next(iter(members)), training.priors
    of_first = fits[:1] if training.recipe.pooled else fits
    sizes = [each.rows.row_weights().sum() for each in of_first]
    variances = np.average([each.estimate.variance for each in of_first], axis=0, weights=sizes)
    # The nearest row's distances use the pooled rule's spectra.
    known: _Known = {}
    first = _bayes_rule(
        of_first, priors, members[name] + members.get(NEAREST, []), variances, known
    )
    first = replace(first, members=members[name])
    rules: dict[str, AnyRule] = {name: first}
    if name == POOLED and PER_CLASS in members:
        by_class = [fits[0]._replace(means=mean) for mean in first.means]
        for part, own in zip(training.parts[1:], fits[1:], strict=True):
            by_class[part.code] = own
        rules[PER_CLASS] = _bayes_rule(by_class, priors, members[PER_CLASS], variances, known)
    if NEAREST in members:
        values, codes = training.data.table.values[rows], training.data.codes[rows]
        rules[NEAREST] = NearestRows.of(first, values, codes, members[NEAREST])
    if DIAGONAL in members:
        rules[DIAGONAL] = first.as_diagonal(members[DIAGONAL])
    return first, rules
