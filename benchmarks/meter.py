"""Loads files and reads formulas in another process, under caps on time and memory. Linux only."""

import json
import os
import resource
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

# What docs/saved-format.md promises for a file under 1 MB.
SECONDS, MEGABYTES = 3, 500
# The process is stopped at these. They are wider, so that a near miss is still measured.
CAP_SECONDS, CAP_BYTES = 15, 2 * 10**9


class Reading(NamedTuple):
    outcome: str  # "opened", "refused", "over budget" or "failed"
    message: str
    seconds: float  # of the processor
    megabytes: float  # at the peak, beyond what was in use before
    priced_seconds: float = 0.0  # what the budget was charged
    priced_megabytes: float = 0.0

    @property
    def keeps_promise(self):
        return self.outcome != "failed" and self.seconds < SECONDS and self.megabytes < MEGABYTES

    def __str__(self):
        return (
            f"{self.outcome:11} {self.seconds:5.2f} s {self.megabytes:4.0f} MB "
            f"(priced {self.priced_seconds:5.2g} s {self.priced_megabytes:5.0f} MB)"
        )


class Meter:
    """With ``fresh``, each case meets a process that has only imported the package."""

    def __init__(self, fresh):
        self._command, self._process = [sys.executable, __file__], None
        if fresh:
            self._command.append("fresh")

    def measure(self, **case):
        """Give a ``path`` or a ``formula``. With ``show``, what opens must also print."""
        if self._process is None:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self._process = subprocess.Popen(self._command, text=True, **pipes)
        print(json.dumps(case, default=str), file=self._process.stdin, flush=True)
        if answer := self._process.stdout.readline():
            return Reading(*json.loads(answer))
        status, self._process = self._process.wait(), None
        return _stopped(status)


def _stopped(status):
    return Reading("failed", f"the process ended with status {status}", CAP_SECONDS, 0)


def _megabytes(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def _design(formula):
    import pandas as pd

    from pynestlasso.inputs.formulas.mean_model import MeanModel
    from pynestlasso.inputs.formulas.sides import expand_dot, split_formula
    from pynestlasso.support.budget import Budget

    table = pd.DataFrame({"age": range(20, 80), "arm": list("abc") * 20})
    table["dose"], table["stage"] = table.age / 7, pd.Categorical(table.arm, ordered=True)
    budget, right = Budget.for_file(0), expand_dot(split_formula(f"y ~ {formula}")[1], table)
    MeanModel.learn(right, table, budget=budget).design(table, budget)


def _run(case, budgets):
    from pynestlasso import load
    from pynestlasso.support.budget import Budget, OverBudget

    budgets[:] = [Budget()]
    Path("/proc/self/clear_refs").write_text("5")  # Forget the peak so far.
    signal.setitimer(signal.ITIMER_PROF, CAP_SECONDS)
    before, start, result = _megabytes("VmRSS"), time.process_time(), None
    try:
        result = load(case["path"]) if "path" in case else _design(case["formula"])
        outcome, message = "opened", ""
    except (ValueError, OverBudget) as error:
        outcome, message = "refused", str(error)[:500]
        if "for a file of its size" in message:
            outcome = "over budget"
        if "MemoryError" in message or "Unable to allocate" in message:
            outcome = "failed"
    except Exception as error:
        outcome, message = "failed", repr(error)[:500]
    used = time.process_time() - start, _megabytes("VmHWM") - before
    if result is not None and case.get("show"):
        try:
            str(result.summary())
        except Exception as error:
            outcome, message = "failed", f"summary: {error!r}"[:500]
    signal.setitimer(signal.ITIMER_PROF, 0)
    priced = budgets[-1].microseconds / 1e6, budgets[-1].peak_memory / 1e6
    return Reading(outcome, message, *used, *priced)


def _serve(fresh):
    import pynestlasso
    from pynestlasso.support.budget import Budget

    budgets, for_file = [], Budget.for_file

    def recorded(size):
        budgets.append(for_file(size))
        return budgets[-1]

    Budget.for_file = recorded
    warnings.simplefilter("ignore")
    if not fresh:  # Late imports and compiling would count against the first cases.
        str(pynestlasso.discrim.lda([[0, 1], [1, 0], [2, 2], [1, 3]] * 3, [0, 1] * 6).summary())
        _design("bs(age, df=4) + cr(dose, df=3) + arm")
    resource.setrlimit(resource.RLIMIT_AS, (int(_megabytes("VmSize") * 1e6) + CAP_BYTES,) * 2)
    for line in sys.stdin:
        if fresh and os.fork():
            if status := os.wait()[1]:
                print(json.dumps(_stopped(status)), flush=True)
            continue
        print(json.dumps(_run(json.loads(line), budgets)), flush=True)
        if fresh:
            os._exit(0)


if __name__ == "__main__":
    _serve(fresh="fresh" in sys.argv)
