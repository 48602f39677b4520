"""Feeds changed saved files and random formulas to the package, under caps on time and memory.

python benchmarks/fuzz.py MINUTES [FIRST_SEED]

A case fails if it raises anything but a ValueError, opens but cannot be shown, or takes far more
than an honest file of its unpacked size. A failure is printed with its seed, and its file is kept.
"""

import copy
import shutil
import sys
import tempfile
import time
import warnings
import zipfile
from collections import Counter
from contextlib import suppress
from pathlib import Path
from random import Random

import mutations
import numpy as np
from meter import Meter

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "storage"))
from forging import FIXTURES, Parts  # noqa: E402

from pynestlasso import covnest, datasets, discrim, gls  # noqa: E402

SMALL_FILE = 1_000_000
FORMULA_SHARE, ZIP_DAMAGE_SHARE, REPEATING_SHARE = 0.5, 0.05, 0.04
# What any case may take, and what each unpacked MB adds. A MB of format 1 can be 100,000 rows of a
# covariate, whose design is made again.
SECONDS, MEGABYTES, SECONDS_FOR_A_MB, MEGABYTES_FOR_A_MB = 10, 500, 2, 100
# Only cheap results are shown.
SHOWN_BYTES = 30_000


def originals(folder):
    """The files of each format, with new ones for the parts that the fixtures lack."""
    years = datasets.load_elnino()
    late, gappy = years.index >= 1980, years.mask(np.eye(*years.shape, dtype=bool))
    gappy.iloc[4:, 5] = np.nan
    heavy = covnest(years, penalty="band", family="t", low_rank=(0.1, 2))
    heavy.bootstrap(3)
    fits = [heavy, discrim.lda(years, late, preprocess="normal-scores"), discrim.qda(years, late)]
    table = gappy.assign(late=late, x=years.index)
    fits.append(covnest(". ~ late + cr(x, df=3)", table, missing="em"))
    fits.append(covnest(". ~ poly(x, 2)", years.assign(x=years.index), by=late, penalty="band"))
    fits.append(covnest(covariance=years.cov(), nobs=61))
    long = years.assign(late=late, dose=years.index % 3).reset_index()
    long = long.melt(["year", "late", "dose"], var_name="month").iloc[:-25]
    keys = {"subject": "year", "time": "month", "time_order": list(years)}
    fits.append(gls("value ~ late + dose * month", long, **keys))  # With notes, and dropout.
    for i, fit in enumerate(fits):
        fit.save(folder / f"original-{i}.nest")
    formats = [sorted((FIXTURES / f"format-{number}").glob("*.nest")) for number in range(1, 6)]
    formats.append(sorted(folder.glob("original-*.nest")))
    return [list(map(Parts.read, paths)) for paths in formats]


def changed_file(random, sources, path):
    """Whether the result is cheap to show."""
    parts = copy.deepcopy(random.choice(random.choice(sources)))
    if random.random() < ZIP_DAMAGE_SHARE:
        path.write_bytes(mutations.damaged(random, parts.write(path).read_bytes()))
        return True
    changes = random.choices(mutations.CHANGES, k=random.choice([1, 1, 1, 2, 3]))
    if random.random() < REPEATING_SHARE:
        changes.append(mutations.repeat_the_fit)
    for change in changes:
        # An earlier change may have taken away what this one works on.
        with (
            suppress(LookupError, TypeError, AttributeError, ValueError),
            np.errstate(all="ignore"),
        ):
            change(random, parts)
    parts.write(path)
    return sum(map(np.size, parts.arrays.values())) < SHOWN_BYTES


def unpacked_megabytes(path):
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        return sum(member.file_size for member in archive.infolist()) / 1e6
    return 0.0


def fault(reading, size):
    if reading.outcome == "failed":
        return "fails"
    if reading.seconds > SECONDS + SECONDS_FOR_A_MB * size:
        return "is too slow"
    if reading.megabytes > MEGABYTES + MEGABYTES_FOR_A_MB * size:
        return "takes too much memory"
    return None


def main(minutes, seed):
    warnings.simplefilter("ignore")  # The originals are meant to have notes.
    folder, meter = Path(tempfile.mkdtemp(prefix="fuzz-")), Meter()
    sources, path = originals(folder), folder / "case.nest"
    counts, failures, seconds, megabytes = Counter(), 0, 0.0, 0.0
    end = time.monotonic() + 60 * minutes
    while time.monotonic() < end:
        random, seed = Random(seed), seed + 1
        if random.random() < FORMULA_SHARE:
            kind, case = "formulas", {"formula": mutations.formula(random)}
            path.write_text(case["formula"])
        else:
            kind, case = "files", {"path": path, "show": changed_file(random, sources, path)}
            if path.stat().st_size >= SMALL_FILE:
                continue
        reading = meter.measure(**case)
        counts[kind, reading.outcome] += 1
        seconds, megabytes = max(seconds, reading.seconds), max(megabytes, reading.megabytes)
        if found := fault(reading, unpacked_megabytes(path)):
            failures += 1
            kept = shutil.copy(path, folder / f"{kind}-{seed - 1}")
            print(f"{kept} {found}: {reading} {reading.message[:300]!r}", flush=True)
    for (kind, outcome), count in sorted(counts.items()):
        print(f"{kind:9} {outcome:12} {count:7,}")
    print(
        f"{counts.total():,} cases in {minutes:g} minutes: at most {seconds:.2f} s and "
        f"{megabytes:.0f} MB. Failures: {failures}."
    )
    if not failures:
        shutil.rmtree(folder)
    return failures


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    first_seed = int(sys.argv[2]) if len(sys.argv) == 3 else 0
    sys.exit(1 if main(float(sys.argv[1]), first_seed) else 0)
