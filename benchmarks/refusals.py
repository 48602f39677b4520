"""The time and memory that `load` takes on forged files under 1 MB, in a fresh process each.

python benchmarks/refusals.py [NAME ...]

A costly kind of file takes longest just below a size at which some step is refused, so each is
tried at falling sizes until it fits the budget. The worst time and memory on the way are shown.
"""

import sys
import tempfile
from pathlib import Path

from meter import Meter

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "storage"))
import costly_files  # noqa: E402
from test_forged_files import forge_all  # noqa: E402

SMALL_FILE = 1_000_000
SHRINKING = 0.7


def readings_near_the_limit(forge, refused_at, path, meter):
    n = refused_at
    while n > 0:
        if forge(n).write(path).stat().st_size < SMALL_FILE:
            yield n, (reading := meter.measure(path=path))
            if reading.outcome != "over budget":
                return
        n = int(SHRINKING * n)


def cases(folder, meter, wanted):
    """Each name, with its readings by size."""
    path = folder / "costly.nest"
    if not wanted:
        for name, forged in forge_all(folder).items():
            yield name, [("", meter.measure(path=forged))]
        long_row = costly_files.one_long_row(20_000).write(path)
        yield "one_long_row", [(20_000, meter.measure(path=long_row))]
    for name in wanted or costly_files.KINDS:
        yield name, list(readings_near_the_limit(*costly_files.KINDS[name], path, meter))


if __name__ == "__main__":
    readings = []
    with tempfile.TemporaryDirectory() as folder:
        for name, by_size in cases(Path(folder), Meter(fresh=True), sys.argv[1:]):
            n, slowest = max(by_size, key=lambda pair: pair[1].seconds)
            most = max(reading.megabytes for _, reading in by_size)
            print(f"{name:25} {n:>9} {slowest}; most {most:4.0f} MB", flush=True)
            readings += [reading for _, reading in by_size]
    broken = [reading for reading in readings if not reading.keeps_promise]
    print(
        f"{len(readings)} files: at most {max(x.seconds for x in readings):.2f} s and "
        f"{max(x.megabytes for x in readings):.0f} MB. Past the promise: {len(broken)}."
    )
    sys.exit(1 if broken else 0)
