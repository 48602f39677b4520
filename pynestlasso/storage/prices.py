"""What reading a file takes from its `Budget`. Times are in microseconds, memory in bytes."""

from collections.abc import Sequence
from typing import Any

from ..support.budget import Budget

# An entry of the zip's directory, a byte of its extra fields, opening an array, unpacking a byte.
MEMBER_TIME, MEMBER_MEMORY, EXTRA_BYTE_TIME = 20, 1_000, 0.4
ARRAY_TIME, UNPACKED_BYTE_TIME = 140, 0.004
# A number of an array, for each copy or round of checks. The checks' masks come and go.
NUMBER_TIME, NUMBER_MEMORY, MASK_MEMORY = 0.012, 8, 3
# A fit's options, checks and result, and the tables of its tuning, its bootstrap or a grid.
FIT_TIME, FIT_MEMORY, TABLES_TIME = 1_100, 20_000, 1_000
# Making a pandas index at all; a label in it; a label in a level, which is hashed and sorted.
INDEX_TIME, LABEL_TIME, LABEL_MEMORY = 150, 0.25, 24
LEVEL_TIME, LEVEL_LABEL_TIME, LEVEL_INTERVAL_TIME, LEVEL_LABEL_MEMORY = 400, 1, 10, 100
# A list of dates of one kind, which pandas reads together, and a date in it.
TIMES_TIME, DATE_TIME, DATE_MEMORY = 800, 2.5, 100
# A cell of format 1's covariates, whose distinct rows are found by hashing.
COVARIATE_TIME, COVARIATE_CELL_TIME, COVARIATE_CELL_MEMORY = 250, 0.1, 40

# The time and memory that each sign of JSON stands for. Containers keep Python's collector busy.
_SIGNS = {b",": (0.12, 70), b"[": (2.5, 130), b"{": (2.5, 220), b":": (0.3, 100)}
# A byte is scanned a dozen times. Digits are slower, and so are powers of ten.
_JSON_BYTE_TIME, _DIGIT_TIME, _EXPONENT_TIME = 0.012, 0.05, 0.6
# Reading and printing a number is quadratic in its digits, of which Python allows 4,300.
_LONG_NUMBER, _LONG_NUMBER_TIME = b"0" * 100, 25
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"000000000")
# Checking one value. A character may go into a message, or into a search for a similar name.
_VALUE_TIME, _VALUE_MEMORY, _CHARACTER_TIME, _CHARACTER_MEMORY = 2, 60, 0.2, 60
# No label of a plain list is quoted or searched at more than its own cost, up to this length.
_SHORT_TEXT = 1_000
# Making a tagged label, beyond its parts' price, and finding a time zone for it.
_TAG_TIMES = {"timestamp": 12, "datetime": 14, "period": 20, "duration": 16, "interval": 12}
_ZONE_TIME = 80


def pay_for_json(text: bytes, budget: Budget) -> None:
    """Before it is parsed. Signs inside strings count too, which errs on the safe side."""
    # One wide character makes a whole string take 4 bytes for each of its characters.
    string_width = 1 if text.isascii() and b"\\u" not in text else 5
    text_width = 1 if text.isascii() else 5
    zeroed = text.translate(_DIGITS_AS_ZEROS)
    digits = zeroed.count(b"0")
    budget.spend(_LONG_NUMBER_TIME * zeroed.count(_LONG_NUMBER))
    exponents = sum(text.count(mark) for mark in (b"e-", b"E-", b"e+", b"E+"))
    budget.spend(_JSON_BYTE_TIME * len(text) + _DIGIT_TIME * digits + _EXPONENT_TIME * exponents)
    for sign, (microseconds, memory) in _SIGNS.items():
        count = text.count(sign)
        budget.spend(microseconds * count, memory * count)
    budget.spend(memory=string_width * len(text), scratch=(1 + text_width) * len(text))


def pay_for_values(stored: Any, budget: Budget) -> None:
    """For decoding and checking a part of the manifest, value by value."""
    pending = [[stored]]
    while pending:
        values, characters, microseconds = pending.pop(), 0, 0
        budget.spend(_VALUE_TIME * len(values), _VALUE_MEMORY * len(values))
        for value in values:
            if isinstance(value, str):
                characters += len(value)
            elif isinstance(value, dict):
                pending.append([*value, *value.values()])
            elif isinstance(value, list):
                pending.append(value)
                microseconds += _tag_time(value)
        budget.spend(microseconds + _CHARACTER_TIME * characters, _CHARACTER_MEMORY * characters)


def _tag_time(label: list[Any]) -> int:
    if not label or not isinstance(label[0], str):
        return 0
    has_zone = label[0] in ("timestamp", "datetime") and len(label) > 2 and label[2] is not None
    return _TAG_TIMES.get(label[0], 0) + (_ZONE_TIME if has_zone else 0)


def pay_for_texts(labels: Sequence[Any], budget: Budget) -> None:
    """For the texts in a list of plain labels, which pandas copies."""
    lengths = [len(label) for label in labels if type(label) is str]
    long = sum(length for length in lengths if length > _SHORT_TEXT)
    budget.spend(_CHARACTER_TIME * long, _CHARACTER_MEMORY * long + 2 * sum(lengths))
