"""Reading a large CSV file, beside pandas. Each reading runs in a new process."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import markdown

READ = """
import sys, time, warnings, pandas, pynestlasso
def memory(name):
    return next(int(x.split()[1]) for x in open("/proc/self/status") if x.startswith(name)) / 1024
warnings.simplefilter("ignore")
before, start = memory("VmRSS"), time.perf_counter()
table = {call}
print(time.perf_counter() - start, memory("VmHWM") - before)
assert table.shape[0] == 1000 and table.shape[1] >= 20_000
"""
# The format of a number, the separator, the decimal mark, and whether there are names and gaps.
SPELLINGS = {
    "6 decimals": ("%.6f", ",", ".", False),
    "17 digits": ("%.17g", ",", ".", False),
    "whole numbers": ("%d", ",", ".", False),
    "as R's write.csv2, with row names and NA": ("%.6f", ";", ",", True),
}


def _write(path: Path, form: str, sep: str, mark: str, named: bool) -> None:
    random = np.random.default_rng(0)
    with open(path, "w") as file:
        file.write(f'""{sep}' * named + sep.join(f"v{j}" for j in range(20_000)) + "\n")
        for i in range(1000):
            row = random.normal(size=20_000) * (1000 if form == "%d" else 1)
            row[random.integers(20_000, size=20 * named)] = np.nan
            text = sep.join([form] * len(row)) % tuple(row)
            file.write(f'"s{i}"{sep}' * named + text.replace(".", mark).replace("nan", "NA") + "\n")


def _measure(call: str) -> list[float]:
    output = subprocess.check_output([sys.executable, "-c", READ.format(call=call)], text=True)
    return list(map(float, output.split()))


def section() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, spelling in SPELLINGS.items():
            _write(path, *spelling)
            ours = _measure(f"pynestlasso.read_table({str(path)!r})")
            theirs = _measure(
                f"pandas.read_csv({str(path)!r}, sep={spelling[1]!r}, decimal={spelling[2]!r})"
            )
            cells = [
                f"{a / b:.2f} ({a:.{d}f}, {b:.{d}f})"
                for a, b, d in zip(ours, theirs, (1, 0), strict=True)
            ]
            rows.append([name, *cells])
    return (
        "## Reading a file\n\n`read_table` on a CSV file of 1,000 x 20,000 numbers is measured "
        "relative to `pandas.read_csv`, which is told the separator and the decimal mark.\n\n"
        + markdown(["numbers", "time (seconds of each)", "extra memory (MiB of each)"], rows)
    )
