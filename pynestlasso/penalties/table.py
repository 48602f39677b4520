"""The table of penalties, by the names that users give."""

from typing import Literal

from .ar1 import AR1
from .auto import AUTO
from .band import BAND
from .band_smooth import BAND_SMOOTH
from .cov_band import COV_BAND
from .cov_taper import COV_TAPER
from .diagonal import DIAGONAL
from .exchangeable import EXCHANGEABLE
from .lag_ridge import LAG_RIDGE
from .lasso import LASSO
from .ledoit_wolf import LEDOIT_WOLF
from .nested_lasso import NESTED_J0, NESTED_J1, NESTED_J2
from .penalty import Penalty
from .ridge import RIDGE
from .sample import SAMPLE
from .shrunk import SHRUNK
from .varband import VARBAND

PENALTIES: dict[str, Penalty] = {
    "J2": NESTED_J2,
    "J1": NESTED_J1,
    "J0": NESTED_J0,
    "auto": AUTO,
    "lag-ridge": LAG_RIDGE,
    "varband": VARBAND,
    "lasso": LASSO,
    "ridge": RIDGE,
    "band": BAND,
    "band-smooth": BAND_SMOOTH,
    "cov-band": COV_BAND,
    "cov-taper": COV_TAPER,
    "shrunk": SHRUNK,
    "ledoit-wolf": LEDOIT_WOLF,
    "ar1": AR1,
    "exchangeable": EXCHANGEABLE,
    "diagonal": DIAGONAL,
    "sample": SAMPLE,
}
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
