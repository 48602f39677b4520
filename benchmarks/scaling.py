"""Growth with p, n and threads, and the cost of starting. Each case runs in a new process."""

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from common import RELEASE, ROOT, markdown, released_checkout, timed

from pynestlasso import covnest, simulate

FIT = """
import resource, sys, time, tracemalloc
from pynestlasso import covnest, simulate
n, p, traced, fixed = map(int, [*sys.argv[1:4], sys.argv[5]])
covnest(simulate.model(1, 20).sample(50), penalty=sys.argv[4]).summary()
x = simulate.model(1, p).sample(n)
if traced:
    tracemalloc.start()
start = time.perf_counter()
str(covnest(x, penalty=sys.argv[4], lam=(1, 16) if fixed else None).summary())
seconds = time.perf_counter() - start
unit = 1 if sys.platform == "darwin" else 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**30
print(seconds, tracemalloc.get_traced_memory()[1] / x.nbytes if traced else peak)
"""
EL_NINO = "from pynestlasso import covnest, datasets; covnest(datasets.load_elnino())"
IMPORTS = "import statsmodels.api, sklearn.covariance"


def in_new_process(
    code: str, *arguments: int | str, **environment: str
) -> subprocess.CompletedProcess:
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    )


def fit_in_new_process(
    n: int, p: int, traced: bool = False, penalty: str = "J2", fixed: bool = False
) -> list[float]:
    return list(
        map(float, in_new_process(FIT, n, p, int(traced), penalty, int(fixed)).stdout.split())
    )


def _growth(small: tuple[int, int], large: tuple[int, int]) -> tuple[str, float]:
    before = statistics.median(fit_in_new_process(*small)[0] for _ in range(3))
    after, peak = fit_in_new_process(*large)
    return f"{after / before:.1f} times ({before:.3g} s to {after:.3g} s)", peak


def growth_section() -> str:
    rows = []
    for number in (1, 3):
        x = simulate.model(number, 2000).sample(100)
        covnest(x[:, :20])
        pairs = [[timed(partial(covnest, x, n_jobs=j), 1)[0] for j in (1, 2)] for _ in range(5)]
        ratio = statistics.median(one / two for one, two in pairs)
        rows.append([f"two threads against one, model {number}, p = 2,000", f"{ratio:.2f} times"])
    wide, peak = _growth((200, 10_000), (200, 100_000))
    tall = _growth((100_000, 100), (1_000_000, 100))[0]
    copies = fit_in_new_process(1_000_000, 100, traced=True)[1]
    million = partial(fit_in_new_process, 100, 1_000_000)
    tuned, fixed, extra = million(), million(fixed=True)[0], million(traced=True)[1]
    default, auto = (fit_in_new_process(100, 100_000, penalty=x)[0] for x in ("J2", "auto"))
    auto_million, auto_extra = million(traced=True, penalty="auto")
    rows += [
        ["n = 200, p from 10,000 to 100,000: time", wide],
        ["peak memory of the process at p = 100,000", f"{peak:.2f} GiB"],
        [
            "100 x 1,000,000, which is 0.75 GiB",
            "{:.0f} s, with a peak of {:.2f} GiB".format(*tuned),
        ],
        ["its time relative to a fit with a fixed penalty", f"{tuned[0] / fixed:.2f} times"],
        ["its extra memory", f"{extra:.2f} copies of the data"],
        [
            '`penalty="auto"` relative to the default, at 100 x 100,000',
            f"{auto / default:.1f} times",
        ],
        [
            "its time from there to 100 x 1,000,000, with the memory traced",
            f"{auto_million / auto:.1f} times ({auto:.0f} s to {auto_million:.0f} s)",
        ],
        ["its extra memory there", f"{auto_extra:.2f} copies of the data"],
        ["p = 100, n from 100,000 to 1,000,000: time", tall],
        ["extra memory at n = 1,000,000", f"{copies:.2f} copies of the data"],
    ]
    return (
        "## Scaling\n\nThese are tuned fits of model 1 with `summary()`, unless the row says "
        "otherwise.\n\n" + markdown(["", "measured"], rows)
    )


def _first_fit(checkout: Path) -> tuple[float, int]:
    """The median seconds with nothing compiled, and how often the user is told of the compiling."""
    code = f"import sys; sys.path.insert(0, {str(checkout)!r}); {EL_NINO}"

    def run() -> int:
        with tempfile.TemporaryDirectory() as empty:
            return in_new_process(code, NUMBA_CACHE_DIR=empty).stderr.count("compiling")

    return timed(run, 3, patience=60)


def start_section() -> str:
    in_new_process(EL_NINO)
    pairs = [
        [timed(partial(in_new_process, code), 1)[0] for code in (EL_NINO, IMPORTS)]
        for _ in range(7)
    ]
    warm, imports = map(statistics.median, zip(*pairs, strict=True))
    cold, messages = _first_fit(ROOT)
    with released_checkout() as folder:
        before = _first_fit(folder)[0]
    rows = [
        [
            f"import and fit El Niño, against `{IMPORTS}`",
            f"{warm / imports:.2f} times ({warm:.2f} s, {imports:.2f} s)",
        ],
        [
            f"that fit on a new machine, compiling included, against release {RELEASE}",
            f"{cold / before:.2f} times ({cold:.1f} s, {before:.1f} s), with {messages} message",
        ],
    ]
    return "## Starting\n\n" + markdown(["", "measured"], rows)
