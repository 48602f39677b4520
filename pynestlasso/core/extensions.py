"""The values of the options ``smooth`` and ``low_rank``.

They are apart from their algebra, so that the options can be listed without SciPy or numba.
"""

from typing import Any, NamedTuple, Self

# Of a low-rank part. With the limit on directions in `low_rank`, the cost stays linear in p.
MOST_COMPONENTS = 64


class Smoothing(NamedTuple):
    """How much each row borrows from its neighbours.

    Attributes
    ----------
    amount : float
        Weight, from 0 to 1, of the neighbourhood in each row's regression.
    width : float
        Standard deviation of the Gaussian kernel over rows, in variables.
    variance : float
        Weight, from 0 to 1, of the neighbourhood in each row's log innovation variance.
    inflation : float
        Common multiplier of all innovation variances, which training residuals understate.
    """

    amount: float
    width: float = 4.0
    variance: float = 0.0
    inflation: float = 1.0


class _Weights(NamedTuple):
    share: float
    components: int
    band: float


class LowRank(_Weights):
    """What is added to the banded estimate. It unpacks as ``share, components, band``.

    Attributes
    ----------
    share : float
        Weight of the sample covariance.
    components : int
        Leading principal components that get exactly their sample covariance.
    band : float
        Weight of the banded estimate.
    noise : float
        Share of each variance in the banded estimate that is first made independent noise.
    """

    # It is no field of the tuple, because released programs unpack exactly three values.
    noise: float = 0.0

    def __new__(cls, share: float, components: int, band: float, noise: float = 0.0) -> Self:
        part = super().__new__(cls, share, components, band)
        part.noise = noise
        return part

    def _asdict(self) -> dict[str, Any]:
        """With the noise, if there is any."""
        return super()._asdict() | ({"noise": self.noise} if self.noise else {})

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | changes)

    def __eq__(self, other: object) -> bool:
        is_same = tuple.__eq__(self, other) is True
        return is_same and getattr(other, "noise", self.noise) == self.noise

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        return f"LowRank({', '.join(f'{name}={x!r}' for name, x in self._asdict().items())})"
