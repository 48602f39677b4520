"""Saved fits, each beside the numbers that it gave when it was written."""

import json


def recorded_numbers(folder, name):
    return json.loads((folder / f"{name}.json").read_text())


def record_absent(folder, fits, numbers):
    """A file that exists is what a release wrote, and is never replaced."""
    folder.mkdir(exist_ok=True)
    for name, make in fits.items():
        if not (folder / f"{name}.nest").exists():
            fit = make()
            fit.save(folder / f"{name}.nest")
            (folder / f"{name}.json").write_text(json.dumps(numbers(fit)) + "\n")
