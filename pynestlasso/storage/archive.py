"""The container: a zip of one JSON manifest and plain arrays, read within a budget."""

import json
import math
import re
import zipfile
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from ..support.budget import Budget
from . import prices

MANIFEST, PADDING = "manifest.json", "padding"
# Bytes that are unpacked or written at a time, so that no second copy of a part is held.
_CHUNK = 1 << 22
# NumPy's own reader compiles the header as Python.
_HEADER = re.compile(
    rb"\{'descr': '([<>|](?:f8|i[1248]))', 'fortran_order': (True|False), "
    rb"'shape': \(((?:\d{1,12},? ?){0,3})\),? ?\}\s*"
)

Shape = tuple[int | None, ...]  # None stands for any length


def write_archive(
    file: IO[bytes], manifest: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> None:
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(MANIFEST, json.dumps(manifest))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def add_padding(file: IO[bytes], size: int) -> None:
    """Make the archive larger by a part of ``size`` zeros, which is never read."""
    with (
        zipfile.ZipFile(file, "a") as archive,
        archive.open(PADDING, "w", force_zip64=True) as part,
    ):
        for at in range(0, size, _CHUNK):
            part.write(bytes(min(_CHUNK, size - at)))


class Archive:
    def __init__(self, file: IO[bytes], budget: Budget) -> None:
        size = file.seek(0, 2)
        self._zip, self._budget = zipfile.ZipFile(file), budget
        members = self._zip.infolist()
        budget.spend(
            sum(prices.MEMBER_TIME + prices.EXTRA_BYTE_TIME * len(x.extra) for x in members),
            prices.MEMBER_MEMORY * len(members),
        )
        if any(x.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for x in members):
            raise ValueError("it uses an unknown kind of compression")
        if len({member.filename for member in members}) < len(members):
            raise ValueError("it has two parts of the same name")
        if sum(member.compress_size for member in members) > size:
            raise ValueError("its parts overlap, or are cut short")
        self.unread = {
            x.filename for x in members if re.fullmatch(r"(\d+|[a-z]+)/\w+\.npy", x.filename)
        }

    def manifest(self) -> Any:
        member = self._zip.getinfo(MANIFEST)
        self._budget.spend(
            prices.UNPACKED_BYTE_TIME * member.file_size, scratch=3 * member.file_size
        )
        with self._zip.open(member) as stream:
            text = stream.read(member.file_size + 1)
        prices.pay_for_json(text, self._budget)
        try:
            return json.loads(text.decode("utf-8-sig"))
        except RecursionError:
            raise ValueError("its manifest is nested too deeply") from None

    def array(self, name: str, shape: Shape, kind: str = "f", copies: int = 3) -> np.ndarray:
        """The type and shape are checked before any memory is taken.

        The price covers as many ``copies`` as loading holds, with the array itself.
        """
        member = self._zip.getinfo(f"{name}.npy")
        with self._zip.open(member) as stream:
            start = stream.read(8)
            length = int.from_bytes(stream.read(2 if start[6:7] == b"\x01" else 4), "little")
            header = _HEADER.fullmatch(stream.read(min(length, 256)))
            if header is None or not start.startswith(b"\x93NUMPY"):
                raise ValueError(f"{name} is not a plain array of numbers")
            dtype, found = (
                np.dtype(header[1].decode()),
                tuple(map(int, re.findall(rb"\d+", header[3]))),
            )
            if (
                dtype.kind != kind
                or len(found) != len(shape)
                or any(wanted not in (None, x) for wanted, x in zip(shape, found, strict=True))
                or math.prod(found) * dtype.itemsize != member.file_size - stream.tell()
            ):
                raise ValueError(f"the type or size of {name} disagrees with the rest")
            self._pay_for_array(found, copies if dtype.isnative else copies + 1)
            array = np.empty(math.prod(found), dtype)
            raw = array.view(np.uint8)
            for at in range(0, len(raw), _CHUNK):  # The last read checks the member's CRC.
                raw[at : at + _CHUNK] = np.frombuffer(stream.read(_CHUNK), np.uint8)
        self.unread.discard(member.filename)
        array = array.astype(dtype.newbyteorder("="), copy=False)
        return array.reshape(found, order="F" if header[2] == b"True" else "C")

    def _pay_for_array(self, shape: tuple[int, ...], copies: int) -> None:
        # An empty array counts by its other sides, which may get labels.
        numbers = math.prod(max(side, 1) for side in shape)
        each = 8 * prices.UNPACKED_BYTE_TIME + copies * prices.NUMBER_TIME
        self._budget.spend(
            prices.ARRAY_TIME + each * numbers,
            memory=copies * prices.NUMBER_MEMORY * numbers,
            scratch=prices.MASK_MEMORY * numbers,
        )
