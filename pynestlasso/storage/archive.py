"""The container: a zip of one JSON manifest and plain arrays, read within limits on their size.

Most limits grow with the size of the file, so real data of any size passes, while a small file
cannot ask for much time or memory.
"""

import json
import math
import re
import zipfile
from collections import Counter
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

MANIFEST = "manifest.json"
MOST_BYTES = 1 << 35
UNPACKED_BYTES, MANIFEST_BYTES, EXPANSION = 64 << 20, 32 << 20, 100
MANIFEST_VALUES, VALUES_FOR_A_BYTE = 3_000_000, 2
_CHUNK = 1 << 22
# NumPy's own reader compiles the header as Python.
_HEADER = re.compile(
    rb"\{'descr': '([<>|](?:f8|i[1248]))', 'fortran_order': (True|False), "
    rb"'shape': \(((?:\d{1,12},? ?){0,3})\),? ?\}\s*"
)

Shape = tuple[int | None, ...]  # None stands for any length


def write_archive(
    file: IO[bytes], manifest: Mapping[str, Any], arrays: Mapping[str, np.ndarray], compress: bool
) -> None:
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with zipfile.ZipFile(file, "w", method) as archive:
        archive.writestr(MANIFEST, json.dumps(manifest))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


class Archive:
    def __init__(self, file: IO[bytes]) -> None:
        self.size = file.seek(0, 2)
        self._zip = zipfile.ZipFile(file)
        members = self._zip.infolist()
        if any(x.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for x in members):
            raise ValueError("it uses an unknown kind of compression")
        if max(Counter(member.filename for member in members).values(), default=1) > 1:
            raise ValueError("it has two parts of the same name")
        unpacked = sum(member.file_size for member in members)
        limit = min(MOST_BYTES, UNPACKED_BYTES + EXPANSION * self.size)
        if unpacked > limit:
            raise ValueError(f"it unpacks to {unpacked:,} bytes, past the limit of {limit:,}")
        self.unread = {
            x.filename for x in members if re.fullmatch(r"(\d+|[a-z]+)/\w+\.npy", x.filename)
        }

    def manifest(self) -> Any:
        member = self._zip.getinfo(MANIFEST)
        packed = min(member.compress_size, self.size)
        if member.file_size > MANIFEST_BYTES + EXPANSION * packed:
            raise ValueError(f"its manifest unpacks to {member.file_size:,} bytes, past the limit")
        with self._zip.open(member) as stream:
            text = stream.read(member.file_size + 1)
        values = text.count(b",") + 2 * text.count(b"[") + 3 * text.count(b"{") + text.count(b":")
        if values > MANIFEST_VALUES + VALUES_FOR_A_BYTE * packed:
            raise ValueError(f"its manifest has {values:,} values, past the limit")
        try:
            return json.loads(text)
        except RecursionError:
            raise ValueError("its manifest is nested past the limit") from None

    def array(self, name: str, shape: Shape, kind: str = "f") -> np.ndarray:
        """The type and shape are checked before any memory is taken."""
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
                or max(found, default=0) > UNPACKED_BYTES // 8 + self.size * EXPANSION
            ):
                raise ValueError(f"the type or size of {name} disagrees with the rest")
            array = np.empty(math.prod(found), dtype)
            raw = array.view(np.uint8)
            for at in range(0, len(raw), _CHUNK):  # The last read checks the member's CRC.
                raw[at : at + _CHUNK] = np.frombuffer(stream.read(_CHUNK), np.uint8)
        self.unread.discard(member.filename)
        array = array.astype(dtype.newbyteorder("="), copy=False)
        return array.reshape(found, order="F" if header[2] == b"True" else "C")
