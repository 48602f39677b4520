"""The arguments ``penalty``, ``reml`` and ``errors``, and what each kind of errors needs."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple, get_args

from ...core.options import Options, Setting
from ...penalties.table import PENALTIES
from ...support.arguments import one_of, true_or_false
from ...support.hints import Errors
from ...support.wording import label_text, listing
from ..data.visits import Visits
from .likelihood import MOST_DESIGN_VALUES, MOST_TIMES, count_times, is_small_enough
from .whitening import LongDesign

# What SAS, nlme, mmrm and GEE programs call the structures, in lower case and without punctuation.
_FOREIGN_NAMES = {
    "sample": ("unstructured", "un unr us unstructured corsymm"),
    "ar1": ("AR(1)", "ar ar1 ar1h arh1 autoregressive corar1"),
    "exchangeable": ("compound symmetry", "cs csh compoundsymmetry corcompsymm"),
    "diagonal": ("independence", "independence independent vc"),
}


def refuse_foreign_name(penalty: Any) -> None:
    if not isinstance(penalty, str) or penalty.lower() in PENALTIES:
        return
    for name, (structure, others) in _FOREIGN_NAMES.items():
        if re.sub(r"[\W_]", "", penalty.lower()) in others.split():
            raise ValueError(
                f'There is no penalty {penalty!r}. Use penalty="{name}", which is {structure}, '
                "with a variance for each time."
            )


class Method(NamedTuple):
    reml: bool
    errors: str
    preset: Setting | None = None  # what a rule chose, which leaves nothing to tune

    @property
    def needs_maximum(self) -> bool:
        """Whether the errors come from the likelihood's derivatives at its maximum."""
        return self.errors != "sandwich"


def check_method(reml: Any, errors: Any, options: Options, per_row: Mapping[str, Any]) -> Method:
    errors = one_of("errors", errors, get_args(Errors))
    method = Method(errors != "sandwich" if reml is None else true_or_false("reml", reml), errors)
    if not method.needs_maximum:
        return method
    if PENALTIES[options.penalty].structure is None:
        names = [f'"{name}"' for name, x in PENALTIES.items() if x.structure is not None]
        raise ValueError(
            f'errors="{errors}" does not apply to penalty="{options.penalty}". It needs a '
            "covariance whose form is fixed in advance, and that maximises the likelihood. A "
            "penalised one is shrunk and chosen from the data, so those errors would be too small. "
            f"Leave errors= out for the sandwich, or use one of the penalties {', '.join(names)}."
        )
    clashes = [f"{name}=" for name, value in per_row.items() if value is not None]
    if options.family == "t":
        clashes.append('family="t"')
    if clashes:
        raise ValueError(
            f'errors="{errors}" is for normal, independent subjects that count alike, so it does '
            f"not go with {' or '.join(clashes)}. Leave errors= out for the sandwich, which does."
        )
    if errors == "kenward-roger" and not method.reml:
        raise ValueError(
            'errors="kenward-roger" is defined for REML. Use reml=True, or errors="satterthwaite".'
        )
    return method


def require_errors_apply(method: Method, visits: Visits) -> None:
    if not method.needs_maximum:
        return
    times, rare = visits.dataset.layout.labels, visits.dataset.coverage.rare
    if len(rare):
        raise ValueError(
            f"At {label_text(times.name)} = {listing(times[rare[:, 0]])} there are too few values "
            f'({listing(rare[:, 1].tolist())}) for errors="{method.errors}". Leave such times out '
            "with columns=, or leave errors= out for the sandwich."
        )
    if not is_small_enough(design := LongDesign(visits)):
        of_all = "" if visits.strata is None else " (those of each covariance, added up)"
        raise ValueError(
            f"With {design.n:,} subjects, {count_times(design)} times{of_all} and {design.q} "
            f'coefficients, errors="{method.errors}" would need too much memory. It takes up to '
            f"{MOST_TIMES} times, and "
            f"{MOST_DESIGN_VALUES:,} times x coefficients. Leave errors= out for the sandwich."
        )
