"""What a penalty declares. All other code knows a penalty only through this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ..core.moments import Moments
from ..core.options import Options
from ..rows.request import SolveRequest
from ..rows.solutions import Solutions
from .grids import Axis

# Sets of the arguments that not every estimator can honour.
REWEIGHTING = frozenset({"weights", "family", "missing"})
BANDING = REWEIGHTING | {"max_bandwidth"}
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
    describe: Callable[[Options], str] = lambda options: ""  # more words for the summary
    axis_titles: Mapping[str, str] = field(default_factory=dict)  # by parameter, for its plot
    has_common_bandwidth: bool = False
    is_nested: bool = False  # each row stops by itself, so only the sample size limits it
    needs_n_above_p: bool = False
