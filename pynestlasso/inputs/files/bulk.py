"""The plain numbers of a large text file, by pandas' parser, which is several times as fast."""

import io
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from .delimited import TextLine
from .lines import Line, require_width


class _Stream(io.RawIOBase):
    """The lines as a file, without joining them all."""

    def __init__(self, lines: Sequence[TextLine]) -> None:
        self._lines, self._left = (f"{line.text}\n".encode() for line in lines), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        left = self._left or memoryview(next(self._lines, b""))
        count = min(len(buffer), len(left))
        buffer[:count], self._left = left[:count], left[count:]
        return count


def plain_numbers(
    lines: Sequence[TextLine], first: Line, width: int, mark: str, markers: Collection[str]
) -> pd.DataFrame:
    """The columns, by position, that hold nothing but numbers and ``markers``."""
    sep, ragged = lines[0].sep, False
    for line in lines:
        if sep == " " or line.text.count(sep) != width - 1 or line.text.count('"') % 2:
            require_width(line, line.cells(), width, first)
            ragged = True
    try:
        frame = pd.read_csv(
            io.BufferedReader(_Stream(lines)),
            sep=r"\s+" if sep == " " else sep,
            header=None,
            usecols=range(width) if ragged else None,
            decimal=mark,
            na_values=["", *markers],
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,  # In chunks, a wide table takes three times as long.
        )
    except ValueError:  # Our own reader finds the cause, or has no trouble.
        return pd.DataFrame()
    if frame.shape != (len(lines), width):
        return pd.DataFrame()
    plain = [dtype.kind in "if" for dtype in frame.dtypes]
    frame = (frame if all(plain) else frame.loc[:, plain]).copy()  # Joins the columns' blocks.
    # A quoted separator can hide a missing cell, which pandas would pad.
    if width - 1 in frame and frame[width - 1].isna().any():
        for line, is_missing in zip(lines, frame[width - 1].isna(), strict=True):
            if is_missing:
                require_width(line, line.cells(), width, first)
    return frame
