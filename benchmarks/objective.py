"""How often the default solver's objective is as low as that of the paper's two algorithms.

python benchmarks/objective.py PATH_TO_OTHER_CHECKOUT

That command compares it with the default solver of another checkout instead, at the penalty that
the other one tunes.
"""

import sys
import warnings

import numpy as np
from common import answer, in_checkout, markdown, spectra

from pynestlasso import covnest, datasets, simulate

TOLERANCE = 0.01
# The paper's algorithms take very long on wider rows.
MAX_BANDWIDTH = 60


def row_objectives(x: np.ndarray, res) -> np.ndarray:
    """Equation (12) for each row, from the data and T alone."""
    centred, cholesky = x - x.mean(axis=0), res.cholesky.to_numpy()
    values = len(x) * (np.log(np.mean(np.square(centred @ cholesky.T), axis=0)) + 1)
    for j, k in enumerate(res.bandwidths["k"]):
        if k > 0:
            size = np.abs(cholesky[j, j - k : j][::-1])
            ratios = (size[1:] / size[:-1]).sum()
            if res.penalty == "J2":
                values[j] += res.lam[0] * size.sum() + res.lam[1] * ratios
            else:
                slope = centred[:, j] @ centred[:, j - 1] / np.square(centred[:, j - 1]).sum()
                values[j] += res.lam * (size[0] / abs(slope) + ratios)
    return values


def section() -> str:
    sets = {f"model {m}": simulate.model(m, 100).sample(100) for m in (1, 2, 3)} | spectra()
    rows, everything = [], []
    for name, x in sets.items():
        gaps = []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tuned = [(p, covnest(x, penalty=p).lam) for p in ("J1", "J2")]
            for penalty, lam in [*tuned, ("J2", (1.0, 2.0)), ("J2", (10.0, 10.0))]:
                options = {"penalty": penalty, "lam": lam, "max_bandwidth": MAX_BANDWIDTH}
                auto, lqa, shooting = (
                    row_objectives(x, covnest(x, solver=solver, **options))
                    for solver in ("auto", "lqa", "shooting")
                )
                gaps.append(np.minimum(lqa, shooting) - auto)
        everything.append(np.concatenate(gaps))
        rows.append((name, everything[-1]))
    rows.append(("all", np.concatenate(everything)))
    table = [
        [
            name,
            f"{len(g):,}",
            f"{np.mean(g > -TOLERANCE):.1%}",
            f"{np.mean(g > TOLERANCE):.1%}",
            f"{g.mean():.2f}",
        ]
        for name, g in rows
    ]
    return (
        '## The objective\n\n`solver="auto"` is compared with the better of `"lqa"` and '
        f'`"shooting"`, one regression at a time, with a tolerance of {TOLERANCE}. The penalties '
        "are J1 and J2 at their tuned values, and J2 at (1, 2) and (10, 10), with "
        f"`max_bandwidth={MAX_BANDWIDTH}`.\n\n"
        + markdown(["data", "regressions", "no worse", "better", "mean gain"], table)
    )


def _tuned(sets: dict[str, np.ndarray]) -> dict[str, tuple]:
    """By set, the tuned penalty and its objective, in all and in each row."""
    fits = {name: (x, covnest(x)) for name, x in sets.items()}
    return {name: (r.lam, r.objective, row_objectives(x, r)) for name, (x, r) in fits.items()}


def compare_with(folder: str) -> None:
    from real_sets import curves
    from rough_sets import parts, rough

    sets = {name: x for name, (x, _) in curves().items()}
    sets["tablets, all positions"] = datasets.load_tablets().to_numpy()
    sets |= {f"rough {name}": parts(x, size, 0)[0] for name, (x, size) in rough().items()}
    print(f"{'':32}{'ours less theirs':>18}{'rows lower':>12}{'higher':>8}{'highest':>9}")
    for name, (lam, total, theirs) in in_checkout(folder, __file__, sets).items():
        res = covnest(sets[name], lam=lam)
        # Unlike the total, these leave out the noise that is added to collinear columns.
        gaps = row_objectives(sets[name], res) - theirs
        shares = f"{np.mean(gaps < -TOLERANCE):12.1%}{np.mean(gaps > TOLERANCE):8.1%}"
        print(f"{name:32}{res.objective - total:18.2f}{shares}{gaps.max():9.2f}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if len(sys.argv) > 1:
        compare_with(sys.argv[1])
    else:  # This runs in the other checkout.
        answer(_tuned)
