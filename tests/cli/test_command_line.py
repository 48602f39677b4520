"""The command line."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pynestlasso import covnest, load
from pynestlasso.cli import main

SAMPLE = Path(__file__).parents[2] / "datasets" / "elnino.csv"


CLEAN = SAMPLE.read_text()


def test_the_command_prints_the_summary_and_writes_files(elnino, tmp_path):
    outputs = [f"--{name}={tmp_path / name}" for name in ("save", "report", "bandwidths")]
    command = [sys.executable, "-m", "pynestlasso", "fit", str(SAMPLE), *outputs]
    res = covnest(elnino)
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert str(res.summary()) in done.stdout
    assert "--no-index" in done.stdout  # A flag is never broken across lines.
    assert done.stderr == ""
    assert_allclose(load(tmp_path / "save").covariance, res.covariance)
    assert list(pd.read_csv(tmp_path / "bandwidths")["k"]) == list(res.bandwidths["k"])
    assert "Levina, E." in (tmp_path / "report").read_text("utf-8")


def test_options_reach_the_fit(long, tmp_path):
    long.to_csv(tmp_path / "long.csv", index=False)
    flags = "--subject id --time day --by group --lam 1,2 --smooth 0.1,2 --family t --t-df 5"
    more = ["--formula", "y ~ age", "--columns", "t2:t6", "--bootstrap", "2"]
    assert (
        main(
            [
                "fit",
                str(tmp_path / "long.csv"),
                *flags.split(),
                *more,
                "--save",
                str(tmp_path / "f"),
            ]
        )
        == 0
    )
    options = {"lam": (1, 2), "smooth": (0.1, 2), "family": "t", "t_df": 5, "by": "group"}
    expected = covnest(
        "y ~ age", long, subject="id", time="day", columns=slice("t2", "t6"), **options
    )
    assert_allclose(load(tmp_path / "f")["b"].covariance, expected["b"].covariance)
    assert len(load(tmp_path / "f")["b"].stability.draws) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv", "absent.csv: No such file"),
        ("gap.csv", "--missing drop"),
        ("gap.csv --penalty band --lam 2", "--penalty band"),
        ("gap.csv --index yaer", "Did you mean 'year'"),
        ("gap.csv --save gap.csv", "would overwrite"),
        ("gap.csv --report nowhere/fit.html", "folder does not exist"),
        ("gap.csv --cv many", "not a number of folds"),
    ],
)
def test_errors_are_one_line(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("gap.csv").write_text(CLEAN.replace("24.2,", "NA,"))
    with pytest.raises(SystemExit) as exit_:
        sys.exit(main(["fit", *arguments.split()]))
    out, err = capsys.readouterr()
    assert exit_.value.code != 0
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_a_sideways_file_and_a_range_by_value(frame, tmp_path, capsys):
    path = tmp_path / "spectra.csv"
    sideways = frame.set_axis(pd.Index(1800 - 3.9 * np.arange(80), name="Wavenumber"))
    path.write_text("Exported,today" + ",x" * 9 + "\n" + sideways.to_csv())
    assert main(["fit", str(path), "--skip", "1", "--penalty", "diagonal"]) == 0
    assert "with --transpose." in capsys.readouterr().err
    flags = (
        f"--skip-lines 1 --transpose --columns 1600:1700 --penalty diagonal --save {tmp_path / 'f'}"
    )
    assert main(["fit", str(path), *flags.split()]) == 0
    assert_allclose(load(tmp_path / "f").mean, sideways.loc[1700:1600].mean(axis=1))


def test_the_order_of_times_is_asked_for_in_flags(long, tmp_path, capsys):
    table = long[long["day"].isin(["t1", "t2", "t3"])].replace(
        {"t1": "pre", "t2": "mid", "t3": "end"}
    )
    table.to_csv(tmp_path / "long.csv", index=False)
    command = [
        "fit",
        str(tmp_path / "long.csv"),
        "--formula",
        "y ~ 1",
        "--subject",
        "id",
        "--time",
        "day",
    ]
    assert main(command) == 1
    assert capsys.readouterr().err.endswith("earliest first, with --time-order.\n")
    assert main([*command, "--time-order", "pre,mid,end"]) == 0
    out = capsys.readouterr().out
    assert (
        out.index("\npre ")
        < out.index("\nmid ")
        < out.index("\nend ")
        < out.index("'id' was used to label the rows")
    )
