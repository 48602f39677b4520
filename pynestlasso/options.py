"""The settings of a fit, once checked."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from .smoothing import Smoothing

# Values of a penalty's tuning parameters; empty if it has none.
Point = tuple[float, ...]


class Setting(NamedTuple):
    """Everything that tuning chooses."""

    point: Point
    smoothing: Smoothing | None = None


@dataclass(frozen=True)
class Options:
    penalty: str = "J2"
    fixed: Point | None = None
    grid: tuple[Point, ...] | None = None  # the user's; if this and fixed are None, it is searched
    bandwidths: tuple[int, ...] | None = (
        None  # for band-smooth, those among which criterion chooses
    )
    criterion: str = "bic"
    solver: str = "auto"
    rule: str = "min"
    seed: int | None = 0
    max_bandwidth: int | None = None
    limit_is_intended: bool = False  # so rows that reach max_bandwidth call for no warning
    center: bool = True
    standardize: bool = False
    missing: str = "raise"
    smooth: Smoothing | Literal["auto"] | None = None
    family: str = "gaussian"
    t_df: float | None = None

    @property
    def needs_tuning(self) -> bool:
        return self.fixed is None or self.smooth == "auto"

    def as_arguments(self) -> dict[str, object]:
        """The settings under the names that users give them."""
        chosen = self.grid or self.fixed or ("tuned" if self.fixed is None else None)
        settings: dict[str, object] = {
            "penalty": self.penalty,
            "bandwidth" if self.penalty == "band" else "lam": chosen,
        }
        if self.penalty == "band-smooth":
            settings |= {"bandwidth": self.bandwidths, "criterion": self.criterion}
        internal = ("fixed", "grid", "bandwidths", "criterion", "limit_is_intended")
        return settings | {name: x for name, x in vars(self).items() if name not in internal}
