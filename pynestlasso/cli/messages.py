"""Messages in the command line's terms."""

import re

from ..core.options import DECLARED

_SWITCHES = {
    "header=True": "--header",
    "header=False": "--no-header",
    "index=False": "--no-index",
    "center=False": "--no-center",
    "standardize=True": "--standardize",
    "refit=True": "--refit",
    "calibrate=True": "--calibrate",
    "use pynestlasso.gls": "use pynestlasso gls",
    ".performance(test)": "--test FILE",
    "transpose=True": "--transpose",
    "value_labels=False": "--no-value-labels",
    ", or make the column an ordered Categorical": "",
    ", or transpose the table": "",
}
_OTHERS = (
    "cv groups columns subject time time_order by weights validation n_jobs index sep decimal "
    "encoding sheet skip footer shrinkage preprocess priors scoring"
)
_FLAGS = "|".join([*DECLARED, *_OTHERS.split()])


def in_flags(message: object) -> str:
    """A message on one line, with Python's arguments turned into flags."""
    text = " ".join(str(message).split())
    for argument, switch in _SWITCHES.items():
        text = text.replace(argument, switch)
    text = re.sub(r"skip=\[([\d, ]+)\]", lambda m: "--skip-lines " + m[1].replace(" ", ""), text)
    return re.sub(
        rf"(?<![\w.])({_FLAGS})=(?:\"([\w-]+)\"|(?=([\d\"'\[])))?",
        lambda m: "--" + m[1].replace("_", "-") + (f" {m[2]}" if m[2] else " " * bool(m[3])),
        text,
    )
