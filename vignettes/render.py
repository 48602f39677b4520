"""Run the vignettes, and write each one's README.md and figures.

python vignettes/render.py                all of them, in full
python vignettes/render.py prostate       some
python vignettes/render.py --quick        with few replications, writing nothing
python vignettes/render.py --prose        after editing text only: reuse the last outputs
"""

import argparse
import ast
import contextlib
import io
import json
import os
import re
import shutil
import tempfile
import textwrap
import warnings
from pathlib import Path

import jupytext
import matplotlib
import pandas as pd

matplotlib.use("Agg")
from matplotlib import pyplot  # noqa: E402

HERE = Path(__file__).resolve().parent
NAMES = sorted(path.parent.name for path in HERE.glob("*/*.py") if path.stem == path.parent.name)


def with_equal_decimals(column: pd.Series) -> pd.Series:
    """Rounded numbers get their trailing zeros back, so that a column lines up."""
    if not pd.api.types.is_float_dtype(column):
        return column
    decimals = max((len(f"{x:.8f}".rstrip("0").partition(".")[2]) for x in column), default=0)
    return column.map(lambda x: f"{x:z.{decimals}f}", na_action="ignore")


def markdown_table(table: pd.DataFrame) -> str:
    table = table.apply(with_equal_decimals).reset_index(
        names=[name or " " * (i + 1) for i, name in enumerate(table.index.names)]
    )
    lines = [table.columns, ["---"] * table.shape[1], *table.astype(object).fillna("").to_numpy()]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def benchmark_table(section: re.Match) -> str:
    page = (HERE.parent / "docs" / "benchmarks.md").read_text("utf-8")
    paragraphs = page.split(f"## {section[1]}\n")[1].split("\n\n")
    return next(text for text in paragraphs if text.startswith("|"))


def run_cell(source: str, namespace: dict, figures: Path, caught: list) -> list[str]:
    """Markdown for what the cell prints or warns of, its last expression, and its figures."""
    tree, printed, value = ast.parse(source), io.StringIO(), None
    last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
    with contextlib.redirect_stdout(printed):
        exec(compile(tree, "<cell>", "exec"), namespace)
        if last is not None:
            value = eval(compile(ast.Expression(last.value), "<cell>", "eval"), namespace)
    warned = (textwrap.fill(f"{w.category.__name__}: {w.message}", 78) + "\n" for w in caught)
    text = printed.getvalue() + "".join(warned)
    caught.clear()
    outputs = [f"```text\n{text}```"] if text else []
    if isinstance(value, pd.DataFrame):
        outputs.append(markdown_table(value))
    for number in pyplot.get_fignums():
        file = figures / f"{len(list(figures.iterdir())) + 1}.png"
        pyplot.figure(number).savefig(file, dpi=90, metadata={"Software": None})
        outputs.append(f"![Output of the code above](figures/{file.name})")
    pyplot.close("all")
    return outputs


def render(name: str, quick: bool, prose: bool) -> None:
    folder = HERE / name
    cells, kept = jupytext.read(folder / f"{name}.py").cells, folder / ".outputs.json"
    code = [cell.source for cell in cells if cell.cell_type == "code"]
    if prose:
        before, outputs = json.loads(kept.read_text()) if kept.exists() else ([], [])
        if [ast.dump(ast.parse(s)) for s in before] != [ast.dump(ast.parse(s)) for s in code]:
            raise SystemExit(f"The code of {name} has changed or was never run here. Drop --prose.")
    else:
        os.environ["VIGNETTE_QUICK"] = "1" if quick else ""
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            figures, namespace = Path(scratch, "figures"), {}
            figures.mkdir()
            # A reader runs the cells from the root of a clone.
            for inputs in ("datasets", "vignettes"):
                shutil.copytree(HERE.parent / inputs, inputs)
            with warnings.catch_warnings(record=True) as caught:
                outputs = [run_cell(source, namespace, figures, caught) for source in code]
            if quick:
                return
            shutil.rmtree(folder / "figures", ignore_errors=True)
            shutil.copytree(figures, folder / "figures")
        kept.write_text(json.dumps([code, outputs]))
    parts, remaining = [], iter(outputs)
    for cell in cells:
        is_code = cell.cell_type == "code"
        parts += [f"```python\n{cell.source}\n```", *next(remaining)] if is_code else [cell.source]
    parts.append(f"*Made from [{name}.py]({name}.py) by `python vignettes/render.py {name}`.*\n")
    page = re.sub(
        "<!-- first table of the benchmark: (.*) -->", benchmark_table, "\n\n".join(parts)
    )
    (folder / "README.md").write_text(page, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="|".join(NAMES))
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true")
    mode.add_argument("--prose", action="store_true")
    arguments = parser.parse_args()
    for name in arguments.names or NAMES:
        render(name, arguments.quick, arguments.prose)
        print(f"{name}: done", flush=True)


if __name__ == "__main__":
    main()
