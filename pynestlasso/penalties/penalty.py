"""What a penalty declares. All other code knows a penalty only through this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..core.moments import Moments
from ..core.options import Options, Point
from ..rows.request import SolveRequest
from ..rows.solutions import Solutions
from .grids import Axis

# Sets of the arguments that not every estimator can honour.
REWEIGHTING = frozenset({"weights", "family", "missing"})
BANDING = REWEIGHTING | {"max_bandwidth", "low_rank"}
SHRINKING = BANDING | {"lam", "smooth"}


@dataclass(frozen=True)
class Penalty:
    title: str
    solve: Callable[[Moments, Options, SolveRequest], Solutions]
    parameters: tuple[str, ...] = ()
    # The grid of each parameter. The flag asks for it to start from weak penalties too.
    axes: Callable[[Moments, Options, bool], list[Axis]] = lambda moments, options, wide: []
    takes: frozenset[str] = frozenset()
    fixed_by: str = "lam"  # the option that gives the parameters
    check: Callable[[Options], None] = lambda options: None  # refuses options that clash
    from_one_number: Callable[[float], Point] = lambda lam: (lam, lam)  # if it has two parameters
    describe: Callable[[Options], str] = lambda options: ""  # more words for the summary
    axis_titles: Mapping[str, str] = field(default_factory=dict)  # by parameter, for its plot
    has_common_bandwidth: bool = False
    is_nested: bool = False  # each row stops by itself, so only the sample size limits it
    needs_n_above_p: bool = False
    # Its variances already allow for overfitting, and smoothing gives it a centre, not a blend.
    corrects_variances: bool = False
    counts_effective: bool = False  # so its saved fits must hold effective lags
    coarseness: float = 1.0  # multiplies the smallest gain that the search follows
    smoothing_words: str = "blended with neighbouring rows"
    candidates: tuple[str, ...] = ()  # penalties to choose among; the first is the baseline
    defaults: Mapping[str, Any] = field(default_factory=dict)  # of options that are left out
