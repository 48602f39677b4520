"""Compare a range of fits with those of another checkout, such as the last release.

python benchmarks/same_numbers.py PATH_TO_OTHER_CHECKOUT
"""

import os
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np

PENALTIES = "J2 J1 J0 lasso ridge band band-smooth ledoit-wolf diagonal sample".split()  # noqa: SIM905
OPTIONS = [
    {},
    {"standardize": True, "rule": "1se"},
    {"smooth": "auto"},
    {"family": "t"},
    {"missing": "em"},
    {"weights": np.arange(70) % 3 + 1, "groups": np.arange(70) // 2},
    {"lam": [0, 1, 5]},
    {"solver": "shooting", "max_bandwidth": 3},
]


def outcomes() -> dict[str, list]:
    from pynestlasso import compare, covnest, discrim, simulate

    x = simulate.model(3, 20).sample(70)
    gappy, y = (
        np.where(np.random.default_rng(0).random(x.shape) < 0.05, np.nan, x),
        np.arange(70) % 2,
    )
    found: dict[str, list] = {}
    for penalty in PENALTIES:
        for options in OPTIONS:
            name, data = f"{penalty} {' '.join(options)}", gappy if "missing" in options else x
            try:
                res = covnest(data, penalty=penalty, **options)
            except ValueError as error:
                found[name] = [str(error).split(" Leave")[0]]
                continue
            tables = [res.scale, res.predict(gappy, 0.9), res.sample(3), res.bootstrap(3).draws]
            found[name] = [*(table.to_numpy() for table in tables), str(res.summary())]
        for method in (discrim.lda, discrim.qda):
            for scoring in ("likelihood", "error"):
                fit = method(x, y, penalty=penalty, scoring=scoring)
                outcome = [fit.predict_proba(x).to_numpy(), str(fit.summary())]
                found[f"{penalty} {method.__name__} {scoring}"] = outcome
    found["compare"] = [compare(x).table.to_numpy()]
    found["discrim.compare"] = [discrim.compare(x, y, splits=2).table.to_numpy()]
    found["study"] = [simulate.study(p=10, replications=2).select_dtypes("number").to_numpy()]
    return found


def in_checkout(folder: Path) -> dict[str, list]:
    command = [sys.executable, __file__]
    return pickle.loads(
        subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(folder)})
    )


if __name__ == "__main__" and len(sys.argv) == 1:
    warnings.simplefilter("ignore")
    sys.stdout.buffer.write(pickle.dumps(outcomes()))
elif __name__ == "__main__":
    ours, theirs = in_checkout(Path(__file__).parents[1]), in_checkout(Path(sys.argv[1]))
    same = 0
    for name, parts in ours.items():
        pairs = list(zip(parts, theirs[name], strict=False))
        text = all(a == b for a, b in pairs if isinstance(a, str))
        gaps = [np.nanmax(np.abs(a - b)) for a, b in pairs if not isinstance(a, str)]
        same += text and not any(gaps)
        if any(gaps) or not text:
            print(f"{name}: numbers differ by {max(gaps, default=0):.2g}; same text: {text}")
    print(f"{same} of {len(ours)} cases are identical, in every bit and word.")
