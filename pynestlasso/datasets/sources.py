"""Finding, downloading and verifying the data files, which are GPL and so are not shipped."""

import hashlib
import os
import time
import warnings
from functools import partial
from http.client import responses
from pathlib import Path
from typing import Any, NamedTuple

from ..support.hints import PathLike

FOLDER_VARIABLE = "PYNESTLASSO_DATA"
BASE_URL = "https://raw.githubusercontent.com"
TIMEOUT_SECONDS = (4, 20)  # to connect, and between pieces of the answer
# A server that is busy or down may answer a moment later. It is asked again after each wait.
PASSING_STATUSES, RETRY_SECONDS = (429, 500, 502, 503, 504), (1, 3)


class Source(NamedTuple):
    file: str
    package: str
    version: str
    sha256: str
    owner: str = "cran"

    @property
    def url(self) -> str:
        return f"{BASE_URL}/{self.owner}/{self.package}/{self.version}/data/{self.file}"


SOURCES = {
    "prostate": Source(
        "prostate.rda",
        "gamair",
        "1.0-2",
        "3507706c8b897130d11ba5841d398c1233d4704ab4703f27012893db138771e4",
    ),
    "gas": Source(
        "gas.rda",
        "gamair",
        "1.0-2",
        "42c260064a6323f9c6dffb07f6fd5aa9c1cd34e8174d0607e47185f8c27c9fdd",
    ),
    "cattle": Source(
        "cattle.rda",
        "jmcm",
        "0.2.4",
        "bdf6912e2b660289edcae8ffb0f1ffb4ed57dacefe304803c1a363c7c5a35538",
    ),
    "phoneme": Source(
        "phoneme.RData",
        "ElemStatLearn",
        "2015.6.26.2",
        "4dea961c4450d436210417f01c8d12fa94e3ab4506bdd5680e0e976e1be4285c",
    ),
    "mayonnaise": Source(
        "mayonnaise.RData",
        "pls",
        "2.9-0",
        "5076816e44e7a4e9a311e9b608a8becc481da7d099b9f104b0c1ff90cba0f4da",
    ),
    "CanWeather": Source(
        "canWeather.rda",
        "gamair",
        "1.0-2",
        "dbcbb39aaaee8818f15a848d34abf60b906db80fcaa7df9c15bc015487732b1e",
    ),
    "bank_calls": Source(
        "bank_calls.rda",
        "fpp3",
        "1.0.3",
        "cd82b9f2f9a2a03a8da190a267c987978643b97964d83409a04e813671a2b270",
    ),
    "shootout": Source(
        "shootout.RData",
        "ChemometricsWithR",
        "9d15f50972ffa7fe254567c097eab7cbced586c6",
        "75749374279e320bce2d8583452729ce8dbbb09f0883448c02e0741c4f26b30a",
        owner="rwehrens",
    ),
}


def cache_folder() -> Path:
    import pooch

    return Path(pooch.os_cache("pynestlasso"))


def _is_intact(file: Path, source: Source) -> bool:
    return hashlib.sha256(file.read_bytes()).hexdigest() == source.sha256


def find_local(source: Source, path: PathLike | None = None) -> Path | None:
    """A verified copy on this machine. A wrong file that the user put there is an error."""
    for place in filter(None, (path, os.environ.get(FOLDER_VARIABLE))):
        file = Path(place).expanduser()
        file = file / source.file if file.is_dir() else file
        if file.is_file():
            if not _is_intact(file, source):
                raise ValueError(
                    f"{file} is not the expected {source.file}: its SHA-256 checksum is not "
                    f"{source.sha256}. Replace it with a fresh copy from {source.url}."
                )
            return file
    cached = cache_folder() / source.file
    return cached if cached.is_file() and _is_intact(cached, source) else None


def _status(error: Exception) -> int | None:
    return getattr(getattr(error, "response", None), "status_code", None)


def _download(source: Source, folder: Path) -> Path:
    import pooch

    downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
    retrieve = partial(pooch.retrieve, source.url, source.sha256, source.file, folder)
    for seconds in RETRY_SECONDS:
        try:
            return Path(retrieve(downloader=downloader))
        except OSError as error:
            if _status(error) not in PASSING_STATUSES:
                raise
        time.sleep(seconds)
    return Path(retrieve(downloader=downloader))


def _reason(error: Exception) -> str:
    if (status := _status(error)) is not None:
        return f"the server answered {status} {responses.get(status, '')}".rstrip()
    return "its SHA-256 checksum was wrong" if "SHA256" in str(error) else type(error).__name__


def fetch(source: Source, path: PathLike | None = None) -> Path:
    found = find_local(source, path)
    if found is not None:
        return found
    folder = cache_folder()
    try:
        return _download(source, folder)
    except (OSError, ValueError) as error:
        raise OSError(
            f"{source.file} is not on this machine, and downloading it failed ({_reason(error)}). "
            f"Get it from {source.url} and put it in {folder}, or in a folder that you name with "
            f"path= or the environment variable {FOLDER_VARIABLE}."
        ) from None


def read_r_object(name: str, path: PathLike | None, **options: Any) -> Any:
    import rdata

    file = fetch(SOURCES[name], path)
    with warnings.catch_warnings():
        # rdata remarks on R classes that it leaves as they are, and on the files' old encoding.
        warnings.simplefilter("ignore", UserWarning)
        return rdata.read_rda(file, **options)[name]
