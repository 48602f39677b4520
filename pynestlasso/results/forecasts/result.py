"""What `forecast` returns."""

from __future__ import annotations  # So that help() shows the names of the types.

from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...estimation.check_words import TOTAL, far_sum_notes
from ...inputs.column_lookup import locate
from ...support.arguments import is_real_number, proportion, whole_number
from ...support.arrays import Bools, Floats, Ints, require_room_for_dense
from ...support.hints import Seed
from ...support.warning import warn_once
from ...support.wording import columns_phrase, counted, listing, quoted
from .back_transform import BackTransform
from .distribution import FAR, Predictions, Predictive

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# So many draws put a 95% limit within about 0.03 standard deviations of the exact one.
DRAWS = 10_000
# A variance has not settled if one of those makes up this share of it. For normal draws it is 0.2%.
MOST_SHARE_OF_A_DRAW = 0.1
_UNSETTLED = (
    "In the data's units this forecast has so heavy a tail that single draws decide its "
    "covariance, which may not exist. Use interval() or total(), whose quantiles do."
)
_NOTHING_ABSENT = (
    "new has all the variables, so there is nothing to forecast. Leave out the columns that you "
    "want, or make their values NaN."
)


def _far_note(rows: pd.Index, has_inverse: bool) -> str:
    remedy = "Transform new as the fitted data were." if has_inverse else "Check the units."
    return (
        f"{columns_phrase(rows, 'lies', 'lie', 'Row')} far from the fitted data, by over {FAR:g} "
        f"standard deviations in most values, so the forecast is an extrapolation. {remedy}"
    )


def _notes_on_weights(given: Any, weights: Floats, labels: pd.Index, absent: Bools) -> list[str]:
    """Whoever names only some variables means them all to count."""
    is_lost = (weights != 0) & ~absent.all(axis=0)
    if not isinstance(given, Mapping | pd.Series) or len(given) == len(labels) or not is_lost.any():
        return []
    return [
        f"weights names {listing(labels[is_lost])}, which some rows have observed. A total leaves "
        "out what was observed, so add that part yourself, to the fit and to both limits."
    ]


def _weights(given: Any, labels: pd.Index, absent: Bools) -> Floats:
    """One for each variable."""
    if given is None:
        return np.ones(len(labels))
    weights = np.zeros(len(labels))
    positions: Ints = np.arange(len(labels))
    if isinstance(given, Mapping | pd.Series):
        names, given = list(given.keys()), [value for _, value in given.items()]
        positions = locate(names, labels, "weights")
    elif np.size(given) == absent[:1].sum() and (absent == absent[:1]).all():
        positions = np.flatnonzero(absent[0])
    values = np.atleast_1d(np.asarray(given, object))
    if values.shape != positions.shape:
        raise ValueError(
            f"weights has the shape {values.shape}, but there are {len(labels)} variables. Give "
            "one for each, or a Series or dict by name."
        )
    if not all(isinstance(x, bool | np.bool_) or is_real_number(x) for x in values):
        raise ValueError("weights must be numbers.")
    np.add.at(weights, positions, values.astype(float))
    if not np.isfinite(weights).all():
        raise ValueError("weights must be finite. Give 0 to leave a variable out.")
    return weights


class Forecast:
    """The joint distribution of each row's absent or missing variables, given its others.

    `CovNestResult.forecast` returns it. With ``inverse``, all results are in the data's own units.

    Examples
    --------
    >>> from pynestlasso import covnest, datasets
    >>> years = datasets.load_elnino()
    >>> f = covnest(years.loc[:2009], penalty="auto").forecast(years.loc[[2010], :"JUN"])
    >>> f.interval(0.95).shape
    (1, 36)
    >>> f.covariance(2010).columns.tolist()
    ['JUL', 'AUG', 'SEP', 'OCT', 'NOV', 'DEC']
    """

    def __init__(self, found: Predictions, inverse: Callable[[Any], Any] | None = None) -> None:
        self._found = found
        self._absent = found.joined([part.absent for _, part in found.parts])
        self._back: dict[Predictive, BackTransform] = {}
        if inverse is not None:
            self._back = {part: BackTransform(inverse, part.model) for _, part in found.parts}
        is_far = found.joined([part.is_far for _, part in found.parts])
        if len(self._absent) and not self._absent.any():
            warn_once([_NOTHING_ABSENT])
        elif is_far.any():
            warn_once([_far_note(found.index[is_far], inverse is not None)])

    @property
    def mean(self) -> pd.DataFrame:
        """The rows, completed by their conditional means; with ``inverse``, by the medians."""
        return self._table(lambda part: part.centre)

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Prediction intervals for the single values.

        Parameters
        ----------
        level : float, default 0.95

        Returns
        -------
        DataFrame
            ``out["fit"]``, ``out["lower"]`` and ``out["upper"]`` are each shaped like `mean`.

        Examples
        --------
        >>> from pynestlasso import covnest, datasets
        >>> years = datasets.load_elnino()
        >>> f = covnest(years.loc[:2009]).forecast(years.loc[[2010], :"JUN"])
        >>> f.interval(0.8).loc[2010, [("lower", "JUL"), ("upper", "JUL")]].round().tolist()
        [22.0, 23.0]
        """
        level = proportion("level", level)
        one = self._table(lambda part: part.centre - part.half_widths(level))
        other = self._table(lambda part: part.centre + part.half_widths(level))
        lower, upper = np.minimum(one, other), np.maximum(one, other)  # The inverse may fall.
        tables: dict[str, Any] = {"fit": self.mean, "lower": lower, "upper": upper}
        return pd.concat(tables, axis=1)

    def total(
        self,
        level: float = 0.95,
        weights: ArrayLike | Mapping[Any, float] | None = None,
        *,
        seed: Seed = 0,
    ) -> pd.DataFrame:
        """For each row, the sum of what was forecast. The observed values are not in it.

        Parameters
        ----------
        level : float, default 0.95
        weights : Series, dict or array, optional
            For a weighted sum. By name, variables that are left out have the weight 0. An array
            has one for each variable, or one for each that is forecast.
        seed : int, Generator or None, default 0
            With ``inverse``, the results are the median and quantiles of 10,000 simulated sums.

        Returns
        -------
        DataFrame
            The columns are ``fit``, ``lower`` and ``upper``.

        Examples
        --------
        >>> from pynestlasso import covnest, datasets
        >>> years = datasets.load_elnino()
        >>> f = covnest(years.loc[:2009]).forecast(years.loc[[2010], :"JUN"])
        >>> f.total(weights={"JUL": 0.5, "AUG": 0.5}).loc[2010, "fit"].round().item()
        22.0
        """
        level, found = proportion("level", level), self._found
        each, random = _weights(weights, found.labels, self._absent), np.random.default_rng(seed)
        sums = [
            self._simulated_sums(part, each, level, random)
            if self._back
            else _exact_sums(part, each, level)
            for _, part in found.parts
        ]
        models = [part.model for _, part in found.parts]
        notes = _notes_on_weights(weights, each, found.labels, self._absent)
        warn_once(notes + far_sum_notes(models, TOTAL, "the intervals of sums"))
        return pd.DataFrame(found.joined(sums), found.index, ["fit", "lower", "upper"])

    def covariance(self, row: Hashable | None = None, *, seed: Seed = 0) -> pd.DataFrame:
        """The covariance matrix of one row's forecast variables.

        Like the intervals, it allows for the fit having been estimated.

        Parameters
        ----------
        row : label, optional
            It is needed if there are several. A number that is no label is a position.
        seed : int, Generator or None, default 0
            With ``inverse``, the matrix is that of 10,000 draws.

        Examples
        --------
        >>> from pynestlasso import covnest, datasets
        >>> years = datasets.load_elnino()
        >>> covnest(years).forecast(years.loc[[2010], :"SEP"]).covariance().shape
        (3, 3)
        """
        part, at = self._found.part_of(self._position(row))
        absent, dof = part.absent[at], part.dof[at]
        remedy = "total() and sample() do not need it."
        require_room_for_dense(int(absent.sum()), "The covariance", remedy)
        if dof <= 2:
            raise ValueError(
                f"This row's forecast has {dof:.3g} degrees of freedom, so its variances are "
                "infinite. Use interval() or sample()."
            )
        if self._back and absent.any():
            matrix = _covariance_of(
                self._draws(part, at, DRAWS, np.random.default_rng(seed))[:, absent]
            )
        else:
            matrix = part.scale_matrix(at) * (part.stretch[at] * dof / (dof - 2))
        return pd.DataFrame(matrix, self._found.labels[absent], self._found.labels[absent])

    def sample(self, n: int = 1, seed: Seed = 0) -> pd.DataFrame:
        """Random completions of each row. The observed values stay as they are.

        Parameters
        ----------
        n : int, default 1
            The number of draws for each row.
        seed : int, Generator or None, default 0

        Returns
        -------
        DataFrame
            Its index is the row's label and then ``draw``, so ``out.loc[row]`` has one row's draws.

        Examples
        --------
        >>> from pynestlasso import covnest, datasets
        >>> years = datasets.load_elnino()
        >>> covnest(years).forecast(years.loc[2009:, :"JUN"]).sample(100).loc[2010].shape
        (100, 12)
        """
        n, found, random = whole_number("n", n, 1), self._found, np.random.default_rng(seed)
        draws = np.empty((len(found.index), n, len(found.labels)))
        for rows, part in found.parts:
            for at, position in enumerate(rows):
                draws[position] = self._draws(part, at, n, random)
        rows_of_draws = found.index.repeat(n)
        levels: list[Any] = [rows_of_draws.get_level_values(i) for i in range(found.index.nlevels)]
        levels.append(pd.Index(np.tile(np.arange(n), len(found.index)), name="draw"))
        index = pd.MultiIndex.from_arrays(levels)
        return pd.DataFrame(draws.reshape(-1, len(found.labels)), index, found.labels)

    def plot(self, row: Hashable | None = None, ax: Axes | None = None) -> Axes:
        """A fan plot of one row: what was observed, and the 50, 80 and 95% intervals.

        Parameters
        ----------
        row : label, optional
            As for `covariance`.
        ax : Axes, optional

        Examples
        --------
        >>> from pynestlasso import covnest, datasets
        >>> years = datasets.load_elnino()
        >>> covnest(years).forecast(years.loc[[2010], :"JUN"]).plot().get_title()
        'Forecast for 2010'
        """
        from ..plots.fan import LEVELS, draw_fan

        position = self._position(row)
        part, at = self._found.part_of(position)
        halves = [part.quantiles(level)[at] * part.scales[at] for level in LEVELS]
        curves = part.centre[at] + np.vstack(
            [0 * halves[0], *(x * s for x in halves for s in (-1, 1))]
        )
        curves = self._in_units(part, curves)
        return draw_fan(
            ax, self._found.labels, self._found.index[position], part.absent[at], curves
        )

    def __repr__(self) -> str:
        return (
            f"<Forecast of {counted(int(self._absent.sum()), 'value')} in "
            f"{counted(len(self._absent), 'row')}; see .mean, .interval() and .total()>"
        )

    def _in_units(self, part: Predictive, values: Floats) -> Floats:
        return self._back[part](values) if self._back else values

    def _table(self, values_of: Callable[[Predictive], Floats]) -> pd.DataFrame:
        found = self._found
        values = found.joined([self._in_units(part, values_of(part)) for _, part in found.parts])
        return pd.DataFrame(values, found.index, found.labels)

    def _position(self, row: Any) -> int:
        index = self._found.index
        if row is None and len(index) == 1:
            return 0
        if row is None:
            raise ValueError(
                f"There are {len(index)} rows. Name one of {listing(index)} with row=."
            )
        try:
            matches = np.atleast_1d(np.arange(len(index))[index.get_loc(row)])
        except (KeyError, TypeError, pd.errors.InvalidIndexError):
            if isinstance(row, int | np.integer) and -len(index) <= row < len(index):
                return int(row) % len(index)
            raise ValueError(
                f"There is no row {quoted(row)}. The rows are {listing(index)}."
            ) from None
        if len(matches) != 1:
            raise ValueError(
                f"{len(matches)} rows are called {quoted(row)}. Give each its own label."
            )
        return int(matches[0])

    def _draws(self, part: Predictive, row: int, count: int, random: np.random.Generator) -> Floats:
        chunks = part.normal_draws(row, count, random)
        return np.vstack([self._in_units(part, part.values_from(row, x, random)) for x in chunks])

    def _simulated_sums(
        self, part: Predictive, weights: Floats, level: float, random: np.random.Generator
    ) -> Floats:
        """Rows with the same missing values share their normal draws, which cost the most."""
        found, shares = np.empty((len(part.centre), 3)), [0.5, 0.5 - level / 2, 0.5 + level / 2]
        for rows in part.patterns():
            counts = part.absent[rows[0]] & (weights != 0)
            sums: dict[int, list[Floats]] = {row: [] for row in rows}
            for normal in part.normal_draws(rows[0], DRAWS, random):
                for row in rows:
                    values = self._in_units(part, part.values_from(row, normal, random))
                    sums[row].append(values[:, counts] @ weights[counts])
            for row in rows:  # Without interpolating, as a sum may be infinite.
                found[row] = np.quantile(np.concatenate(sums[row]), shares, method="inverted_cdf")
        return found


def _covariance_of(draws: Floats) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        squares = np.square(draws - draws.mean(axis=0))
        if not (squares.max(axis=0) <= MOST_SHARE_OF_A_DRAW * squares.sum(axis=0)).all():
            warn_once([_UNSETTLED])
        return np.atleast_2d(np.cov(draws, rowvar=False))


def _exact_sums(part: Predictive, weights: Floats, level: float) -> Floats:
    fit = np.where(part.absent & (weights != 0), part.centre, 0.0) @ weights
    half = part.quantiles(level) * part.scales_of_sums(weights)
    return np.column_stack([fit, fit - half, fit + half])
