"""R's vectors as NumPy and pandas hold them.

rdata parses the file, but its converter is not used. In rdata 1.1 it drops the last two values of
a falling sequence, keeps one of two columns with the same name, and fails on a workspace that
also holds a function. The format is described in "R Internals", section 1.8.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

# The flags of a string that declares its encoding.
_LATIN_1, _UTF_8 = 1 << 2, 1 << 3
_SECONDS_PER_DAY = 86_400


def _followed(node: Any) -> Any:
    """R writes a symbol once, and refers to it afterwards."""
    while node.info.type.name == "REF":
        node = node.referenced_object
    return node


def _number_as_text(number: Any, scipen: int) -> str | None:
    """As R's as.character: 15 digits, in the shorter notation. ``scipen`` favours the fixed one."""
    if number is None or np.isnan(number):
        return None
    if isinstance(number, int):
        return str(number)
    fixed = np.format_float_positional(number, precision=15, fractional=False, trim="-")
    scientific = np.format_float_scientific(float(f"{number:.15g}"), trim="-")
    return fixed if len(fixed) <= len(scientific) + scipen else scientific


class RValue:
    """One R object. Its parts are converted only when they are asked for."""

    def __init__(self, node: Any, encoding: str | None) -> None:
        self._node, self._encoding = _followed(node), encoding
        self._kind = self._node.info.type.name

    def _part(self, node: Any) -> "RValue":
        return RValue(node, self._encoding)

    def _text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        if node.info.gp & _LATIN_1:  # R reads Latin-1 as Windows-1252.
            return str(node.value.decode("cp1252", "replace"))
        encoding = "utf-8" if node.info.gp & _UTF_8 else self._encoding or "utf-8"
        try:
            return str(node.value.decode(encoding))
        except (UnicodeError, LookupError):
            raise ValueError(
                f"its text {node.value[:30]!r} is not valid {encoding}. Give the right encoding=, "
                'such as "cp1252".'
            ) from None

    def _pairs(self, node: Any) -> list[tuple[str, "RValue"]]:
        """The names and values of a linked list, as attributes and workspaces are stored."""
        pairs = []
        while node is not None and node.info.type.name == "LIST":
            name = self._text(_followed(node.tag).value) if node.tag else None
            value, node = node.value
            pairs.append((name or "", self._part(value)))
        return pairs

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        node = self._node.value[2] if self._kind == "ALTREP" else self._node.attributes
        return dict(self._pairs(node))

    def attribute(self, name: str) -> list[Any]:
        """An attribute's elements; none if it is absent."""
        values = self.attributes[name].values if name in self.attributes else None
        return [] if values is None else list(values.tolist())

    @cached_property
    def values(self) -> np.ndarray | None:
        """A vector's elements, with integer and logical NA masked; None for other objects."""
        if self._kind in ("INT", "LGL", "REAL", "CPLX"):
            return np.asanyarray(self._node.value)
        if self._kind == "STR":
            return np.array(list(map(self._text, self._node.value)), object)
        return self._expanded() if self._kind == "ALTREP" else None

    def _expanded(self) -> np.ndarray | None:
        """R saves some vectors as a recipe, such as the start, step and length of 8:1."""
        description, state, _ = self._node.value
        recipe = self._text(_followed(description.value[0]).value) or ""
        if recipe in ("compact_intseq", "compact_realseq"):
            length, start, step = state.value
            sequence = start + step * np.arange(int(length))
            return np.asarray(sequence, np.int64 if recipe == "compact_intseq" else float)
        if recipe == "deferred_string":
            numbers: Any = self._part(state.value[0]).values
            scipen = int(state.value[1].value[0])
            return np.array([_number_as_text(x, scipen) for x in numbers.tolist()], object)
        if recipe.startswith("wrap_"):
            return self._part(state.value[0]).values
        raise ValueError(
            f"it holds a vector of the kind {recipe!r}. In R, write it with write.csv."
        )

    @cached_property
    def members(self) -> list[tuple[str, "RValue"]]:
        """The names and elements of a list, a data frame or a workspace; none for a vector."""
        if self._kind == "LIST":
            return self._pairs(self._node)
        if self._kind == "ALTREP" and self.values is None:  # A list in a wrapper.
            parts = [part for _, part in self._part(self._node.value[1].value[0]).members]
        else:
            parts = list(map(self._part, self._node.value)) if self._kind == "VEC" else []
        names = self.attribute("names") or [""] * len(parts)
        return [(name or "", part) for name, part in zip(names, parts, strict=False)]


def _with_nan(values: np.ndarray) -> np.ndarray:
    """Floats. R's NA is a signalling NaN, which would make NumPy warn at each use."""
    numbers = np.ma.filled(values.astype(float), np.nan)
    return np.where(np.isnan(numbers), np.nan, numbers)


def _factor(vector: RValue, codes: np.ndarray) -> pd.Categorical:
    # A level may itself be NA, and code 0 stands for a missing value.
    places, levels = pd.factorize(np.array([None, *vector.attribute("levels")], object))
    ordered = "ordered" in vector.attribute("class")
    return pd.Categorical.from_codes(places[np.ma.filled(codes, 0).astype(int)], [*levels], ordered)


def _moments(seconds: np.ndarray) -> pd.DatetimeIndex:
    """In microseconds, since nanoseconds do not reach a date such as 9999-12-31."""
    finite = np.where(np.isfinite(seconds), seconds, np.nan)
    return pd.DatetimeIndex((finite * 1e6).round().astype("datetime64[us]"))


def _local_times(vector: RValue, seconds: np.ndarray) -> pd.DatetimeIndex:
    """R stores UTC, and the zone to show it in. Without a zone it stays UTC."""
    moments, zones = _moments(seconds).tz_localize("UTC"), vector.attribute("tzone")
    if not zones or not zones[0]:
        return moments
    try:
        return moments.tz_convert(zones[0])
    except (KeyError, ValueError):
        raise ValueError(
            f"its time zone {zones[0]!r} is not known here. In R, set the column's attribute "
            '"tzone" to a name such as "Europe/Paris".'
        ) from None


def _whole_numbers(values: np.ndarray) -> Any:
    """The package bit64 keeps integers in the bytes of doubles; the least one stands for NA."""
    numbers = values.view(np.int64)
    missing = numbers == np.iinfo(np.int64).min
    return pd.arrays.IntegerArray(numbers, missing) if missing.any() else numbers


def _without_user_missing(vector: RValue, values: np.ndarray) -> np.ndarray:
    """The package haven keeps SPSS's codes for missing values, and lists them in attributes."""
    missing = pd.Series(values.tolist()).isin(vector.attribute("na_values")).to_numpy()
    if limits := vector.attribute("na_range"):
        missing = missing | ((_with_nan(values) >= limits[0]) & (_with_nan(values) <= limits[1]))
    if values.dtype == object:
        return np.where(missing, np.array(None), values)
    return np.ma.masked_where(missing, values)


def as_column(vector: RValue, values: np.ndarray) -> Any:
    """``values``, which are the vector's or one column of them, as the vector's class means."""
    classes = vector.attribute("class")
    if "factor" in classes:
        return _factor(vector, values)
    if "Date" in classes:
        return _moments(np.floor(_with_nan(values)) * _SECONDS_PER_DAY)
    if "POSIXct" in classes:
        return _local_times(vector, _with_nan(values))
    if "integer64" in classes:
        return _whole_numbers(values)
    if "haven_labelled_spss" in classes or "labelled_spss" in classes:
        values = _without_user_missing(vector, values)
    if values.dtype == object or (values.dtype == bool and np.ma.is_masked(values)):
        return pd.Series(values.tolist()).array
    if values.dtype.kind == "f" or np.ma.is_masked(values):
        return _with_nan(values)
    return np.asarray(values)
