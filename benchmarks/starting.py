"""The cost of starting: first fits on a new machine, and help. Each is a whole new process."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile

from common import ROOT, markdown

ROUNDS = 5
LOAD = "import pynestlasso as pn; x = pn.datasets.load_elnino(); late = x.index >= x.index[30]; "
LONG = "x.assign(id=range(61), late=late).melt(['id', 'late'], var_name='month', value_name='y')"
GLS = f"pn.gls('y ~ late * month', {LONG}, subject='id', time='month', time_order=list(x))"
COMMAND = ["-m", "pynestlasso"]
FITS = {
    "`pynestlasso fit datasets/elnino.csv`": [*COMMAND, "fit", "datasets/elnino.csv"],
    "`covnest`": ["-c", LOAD + "pn.covnest(x)"],
    '`penalty="auto"`': ["-c", LOAD + "pn.covnest(x, penalty='auto')"],
    "`discrim.rda`": ["-c", LOAD + "pn.discrim.rda(x, late)"],
    "`gls`": ["-c", LOAD + GLS],
}
# Too much for Python, but in calls that are small enough to be begun: the worst case.
MIDDLING = ["-c", "import pynestlasso as pn; pn.covnest(pn.simulate.model(3, 30).sample(100))"]
PANDAS = ["-c", "import pandas"]
IMPORTS = "import statsmodels.api, sklearn.covariance"


def seconds(
    arguments: list[str], cache: str = "", compiles: bool = False, status: int = 0
) -> float:
    """Processor time. Without a ``cache``, the process gets an empty one."""

    def so_far() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    with tempfile.TemporaryDirectory() as empty:
        ours = {"NUMBA_CACHE_DIR": cache or empty, "PYNESTLASSO_ALWAYS_COMPILE": str(int(compiles))}
        before, command = so_far(), [sys.executable, *arguments]
        done = subprocess.run(command, cwd=ROOT, env=os.environ | ours, capture_output=True)
    if done.returncode != status:
        raise RuntimeError(done.stderr.decode())
    return so_far() - before


def _medians(rounds: list[list[float]]) -> list[float]:
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def _first_and_later(arguments: list[str], full: str) -> list[float]:
    seconds(arguments, full, compiles=True)
    rounds = []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as new:
            rounds.append([seconds(arguments, cache) for cache in (new, new, full)])
    return _medians(rounds)


def _ratio(ours: float, other: float) -> str:
    return f"{ours / other:.2f} times ({ours:.2f} s, {other:.2f} s)"


def section() -> str:
    fits = []
    with tempfile.TemporaryDirectory() as full:
        for name, arguments in FITS.items():
            first, *later = _first_and_later(arguments, full)
            against = [f"{first / x:.2f} times, {first - x:+.2f} s" for x in later]
            fits.append([name, f"{first:.2f} s", *against])
        jobs = [(FITS["`covnest`"], 0), (["-c", IMPORTS], 0), (PANDAS, 0)]
        jobs += [([*COMMAND, "--help"], 0), ([*COMMAND, "fit"], 2)]
        fit, imports, pandas, helped, refused = _medians(
            [[seconds(job, full, status=status) for job, status in jobs] for _ in range(ROUNDS)]
        )
    others = [
        [f"import and fit El Niño once compiled, against `{IMPORTS}`", _ratio(fit, imports)],
        ["`pynestlasso --help`, against `import pandas`", _ratio(helped, pandas)],
        ["a usage error, against `import pandas`", _ratio(refused, pandas)],
        [
            "a first fit of 100 x 30, which outgrows Python, against compiling at once (one run)",
            _ratio(seconds(MIDDLING), seconds(MIDDLING, compiles=True)),
        ],
    ]
    header = ["on El Niño", "first run", "against a second run", "against all kernels compiled"]
    return (
        f"## Starting\n\nThese are processor times of whole processes, as medians of {ROUNDS} "
        "runs. A first run has an empty cache of kernels, as on a new machine, and a second has "
        "what the first left there. `rda` and `gls` compare the first 30 years with the rest.\n\n"
        f"{markdown(header, fits)}\n{markdown(['', 'measured'], others)}"
    )
