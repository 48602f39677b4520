"""The table of penalties, by the names that users give."""

from collections import UserDict
from collections.abc import MutableMapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from .penalty import Penalty


class _Table(UserDict[str, Any]):
    """Imports a penalty when it is first looked up, so that ``--help`` can list them at once."""

    def __getitem__(self, name: str) -> "Penalty":
        entry = self.data[name]
        if isinstance(entry, str):
            file, variable = entry.split(".")
            entry = self.data[name] = getattr(import_module(f".{file}", __package__), variable)
        return entry


PENALTIES: MutableMapping[str, "Penalty"] = _Table(
    {
        "J2": "nested_lasso.NESTED_J2",
        "J1": "nested_lasso.NESTED_J1",
        "J0": "nested_lasso.NESTED_J0",
        "auto": "auto.AUTO",
        "lag-ridge": "lag_ridge.LAG_RIDGE",
        "varband": "varband.VARBAND",
        "lasso": "lasso.LASSO",
        "ridge": "ridge.RIDGE",
        "band": "band.BAND",
        "band-smooth": "band_smooth.BAND_SMOOTH",
        "cov-band": "cov_band.COV_BAND",
        "cov-taper": "cov_taper.COV_TAPER",
        "shrunk": "shrunk.SHRUNK",
        "ledoit-wolf": "ledoit_wolf.LEDOIT_WOLF",
        "ar1": "ar1.AR1",
        "exchangeable": "exchangeable.EXCHANGEABLE",
        "diagonal": "diagonal.DIAGONAL",
        "sample": "sample.SAMPLE",
    }
)
# For editors to offer. Any letter case will do, and the table decides what is valid.
PenaltyName = (
    Literal[
        "J2",
        "J1",
        "J0",
        "auto",
        "lag-ridge",
        "varband",
        "lasso",
        "ridge",
        "band",
        "band-smooth",
        "cov-band",
        "cov-taper",
        "shrunk",
        "ledoit-wolf",
        "ar1",
        "exchangeable",
        "diagonal",
        "sample",
    ]
    | str
)
