"""The time of `rda`, against that of `lda` and `qda` together in an earlier release."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from common import markdown
from labelled_sets import grouped_split, labelled_sets

RELEASE = "b9f4a91"
ROOT = Path(__file__).parents[1]
# The first fits compile, so they are not timed.
TIMING = """
import json, sys, time, warnings
import numpy as np
from pynestlasso import discrim
warnings.simplefilter("ignore")
def seconds(path):
    data, start = np.load(path), time.perf_counter()
    for method in sys.argv[1].split(","):
        getattr(discrim, method)(data["x"], data["y"], groups=data.get("groups"), penalty="auto")
    return time.perf_counter() - start
seconds(sys.argv[2]), seconds(sys.argv[3])
print(json.dumps([seconds(path) for path in sys.argv[2:]]))
"""


def _seconds(checkout: Path, methods: str, files: list[Path]) -> np.ndarray:
    command = [sys.executable, "-c", TIMING, methods, *map(str, files)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return np.array(json.loads(subprocess.check_output(command, cwd=checkout, env=environment)))


def section() -> str:
    with tempfile.TemporaryDirectory() as folder:
        files = []
        for at, data in enumerate(labelled_sets().values()):
            rows = grouped_split(data, 0)[0]
            groups = {} if data.groups is None else {"groups": data.groups[rows]}
            files.append(Path(folder, f"{at}.npz"))
            np.savez(files[-1], x=data.x[rows], y=data.y[rows], **groups)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as release:
            release.extractall(earlier := Path(folder, "release"), filter="data")
        before, now = _seconds(earlier, "lda,qda", files), _seconds(ROOT, "rda", files)
    names, before, now = (
        [*labelled_sets(), "all"],
        np.r_[before, before.sum()],
        np.r_[now, now.sum()],
    )
    rows = [
        [x, f"{a:.1f}", f"{b:.1f}", f"{a / b:.2f}"]
        for x, a, b in zip(names, now, before, strict=True)
    ]
    return (
        "## The cost of `rda`\n\nSeconds for one training set, against `lda` and `qda` together "
        f'in release {RELEASE}, all with `penalty="auto"`.\n\n'
        + markdown(["data", "`rda`", "`lda` and `qda`", "ratio"], rows)
    )
