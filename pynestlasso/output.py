"""Writing files whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pandas as pd

from .inputs.names import label_text

PathLike = str | os.PathLike[str]


def require_writable(path: PathLike) -> Path:
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot write {path}: it is not a regular file. Give a file name.")
    return target


@contextmanager
def atomic_file(path: PathLike) -> Iterator[IO[bytes]]:
    """Write beside the target, and move into place only on success."""
    target = require_writable(path)
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _inert(value: Any) -> Any:
    """An apostrophe stops a spreadsheet from running text as a formula."""
    value = label_text(value) if isinstance(value, tuple) else value
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value


def write_csv(path: PathLike, table: pd.DataFrame) -> None:
    """UTF-8 with a byte-order mark, which is how Excel recognises it."""
    names = [name or "variable" for name in table.index.names]
    flat = table.rename_axis(names).reset_index(allow_duplicates=True).astype(object)
    text = flat.map(_inert).rename(columns=_inert).to_csv(index=False)
    with atomic_file(path) as file:
        file.write(text.encode("utf-8-sig"))
