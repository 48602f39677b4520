"""Measure speed, memory and the quality of the optimiser, and write docs/benchmarks.md.

python benchmarks/run.py              everything
python benchmarks/run.py peers start  only these sections
"""

import platform
import re
import sys
from importlib import metadata
from pathlib import Path

import classifying
import cluster
import components
import dropout
import equal_covariances
import exact_columns
import forecasts
import growth_curves
import honesty
import joblib
import mean_tests
import objective
import peers
import public_tables
import raw_spectra
import reading
import real_data
import rivals
import rough_data
import scaling
import screening
import spikes
import standard_analysis
import starting
import wide_test

SECTIONS = {
    "real": real_data.section,
    "rough": rough_data.section,
    "self-check": rough_data.check_section,
    "rivals": rivals.section,
    "models": real_data.models_section,
    "forecasts": forecasts.section,
    "components": components.section,
    "edges": components.edges_section,
    "equality": equal_covariances.section,
    "classifiers": classifying.section,
    "raw": raw_spectra.section,
    "honesty": honesty.section,
    "screening": screening.section,
    "spikes": spikes.section,
    "check": spikes.cost_section,
    "collinear": exact_columns.section,
    "tests": mean_tests.section,
    "levels": mean_tests.levels_section,
    "gaps": mean_tests.gaps_section,
    "growth": growth_curves.section,
    "unstructured": standard_analysis.unstructured_section,
    "dropout": dropout.section,
    "own-times": standard_analysis.own_times_section,
    "gls": mean_tests.cost_section,
    "wide": wide_test.section,
    "peers": peers.section,
    "whole": peers.whole_section,
    "objective": objective.section,
    "scaling": scaling.growth_section,
    "cluster": cluster.section,
    "start": starting.section,
    "reading": reading.section,
    "tables": public_tables.section,
}
PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"


def preamble() -> str:
    cpu, info = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else ():
        cpu = line.split(": ")[1] if line.startswith("model name") else cpu
    versions = ", ".join(f"{n} {metadata.version(n)}" for n in ("numpy", "numba", "scikit-learn"))
    return (
        "# Benchmarks\n\n`python benchmarks/run.py` writes this page, and measures each section "
        "in one run. Models 1 to 3 are those of the [simulation "
        "study](../vignettes/simulation/README.md), and the method page defines the "
        "[terms](method.md#terms). Seconds depend on the machine, so read the ratios. "
        f"[Performance](performance.md) explains them.\n\nMachine: {joblib.cpu_count()} cores of "
        f"{cpu}, Python {platform.python_version()}, {versions}.\n"
    )


def main() -> None:
    chosen = sys.argv[1:]
    if set(chosen) - set(SECTIONS):
        sys.exit(f"The sections are {', '.join(SECTIONS)}.")
    for name in chosen or SECTIONS:
        print(text := SECTIONS[name](), flush=True)
        kept = re.split(r"\n(?=## )", PAGE.read_text("utf-8"))[1:]
        parts = dict(zip(SECTIONS, kept, strict=True)) | {name: text}
        draft = PAGE.with_suffix(".part")
        draft.write_text("\n".join([preamble(), *parts.values()]), encoding="utf-8")
        draft.replace(PAGE)


if __name__ == "__main__":
    main()
