"""Growth with p, n and threads. Each case runs in a new process."""

import os
import statistics
import subprocess
import sys
from functools import partial

from common import markdown, timed

from pynestlasso import covnest, simulate

FIT = """
import resource, sys, time, tracemalloc
from pynestlasso import covnest, simulate
n, p, traced, again = map(int, [*sys.argv[1:4], sys.argv[5]])
covnest(simulate.model(1, 20).sample(50), penalty=sys.argv[4]).summary()
x = simulate.model(1, p).sample(n)
if traced:
    tracemalloc.start()
start = time.perf_counter()
res = covnest(x, penalty=sys.argv[4])
str(res.summary())
seconds = time.perf_counter() - start
unit = 1 if sys.platform == "darwin" else 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**30
print(seconds, tracemalloc.get_traced_memory()[1] / x.nbytes if traced else peak)
if again:  # at the tuned value, as the time depends on the penalty
    start = time.perf_counter()
    str(covnest(x, lam=res.lam).summary())
    print(time.perf_counter() - start)
"""


def in_new_process(
    code: str, *arguments: int | str, **environment: str
) -> subprocess.CompletedProcess:
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    )


def fit_in_new_process(
    n: int, p: int, traced: bool = False, penalty: str = "J2", again: bool = False
) -> list[float]:
    return list(
        map(float, in_new_process(FIT, n, p, int(traced), penalty, int(again)).stdout.split())
    )


def _growth(small: tuple[int, int], large: tuple[int, int]) -> tuple[str, float]:
    before = statistics.median(fit_in_new_process(*small)[0] for _ in range(3))
    after, peak = fit_in_new_process(*large)
    return f"{after / before:.1f} times ({before:.3g} s to {after:.3g} s)", peak


def growth_section() -> str:
    rows = []
    for number, p, repeats in ((1, 2_000, 25), (3, 2_000, 7), (1, 10_000, 7)):
        x = simulate.model(number, p).sample(100)
        covnest(x)
        runs = [partial(covnest, x, n_jobs=threads) for threads in (1, 2)]
        pairs = [[timed(run, 1)[0] for run in runs] for _ in range(repeats)]
        ratio = statistics.median(one / two for one, two in pairs)
        rows.append([f"two threads against one, model {number}, p = {p:,}", f"{ratio:.2f} times"])
    wide, peak = _growth((200, 10_000), (200, 100_000))
    tall = _growth((100_000, 100), (1_000_000, 100))[0]
    copies = fit_in_new_process(1_000_000, 100, traced=True)[1]
    million = partial(fit_in_new_process, 100, 1_000_000)
    (*tuned, fixed), extra = million(again=True), million(traced=True)[1]
    default, auto = (fit_in_new_process(100, 100_000, penalty=x)[0] for x in ("J2", "auto"))
    auto_million, auto_extra = million(traced=True, penalty="auto")
    rows += [
        ["n = 200, p from 10,000 to 100,000: time", wide],
        ["peak memory of the process at p = 100,000", f"{peak:.2f} GiB"],
        [
            "100 x 1,000,000, which is 0.75 GiB",
            "{:.0f} s, with a peak of {:.2f} GiB".format(*tuned),
        ],
        [
            "its time relative to a fit that is given the tuned `lam`",
            f"{tuned[0] / fixed:.2f} times",
        ],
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
