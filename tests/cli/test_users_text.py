"""Names, labels and paths stay text: they do not become flags, or commands to the terminal."""

import re
from pathlib import Path

import pytest

from pynestlasso.cli import main
from pynestlasso.cli.messages import in_flags

# It clears the screen, sets the title, starts a one-byte sequence and reverses the text.
CODES = "\x1b[2J\x1b]0;x\x07\x9b\u202e"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["time=3", "header=True", "skip=[1, 2]", "it's  cv=5", 'by="a"'])
def test_a_column_keeps_its_name_in_an_error(frame, capsys, name):
    frame.assign(**{name: frame["t1"].mask(frame.index == 3)}).to_csv("data.csv", index=False)
    assert main(["fit", "data.csv"]) == 1
    error = capsys.readouterr().err
    assert repr(name) in error
    assert "--missing drop" in error


def test_a_column_keeps_its_name_in_a_warning_and_in_the_notes(wide, capsys):
    wide.drop(columns="age").assign(**{"time=3": 1.5}).to_csv("data.csv", index=False)
    assert main(["classify", "data.csv", "--label", "group"]) == 0
    for printed in capsys.readouterr():
        assert "Column 'time=3' is" in printed


def test_unquoted_names_and_paths_are_kept(long, capsys):
    twice = long.rename(columns={"day": "time=3"}).iloc[[0, *range(len(long))]]
    twice.to_csv("data.csv", index=False)
    assert main(["fit", "data.csv", "--formula", "y ~ 1", "--subject=id", "--time=time=3"]) == 1
    assert "--time 3" not in capsys.readouterr().err
    Path("cv=5  new.csv").touch()
    assert main(["fit", "cv=5  new.csv"]) == 1
    assert "Cannot read cv=5  new.csv:" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("A row's cv=5 isn't by=.", "A row's --cv 5 isn't --by."),
        ("shrinkage=-1.0 is wrong.", "--shrinkage -1.0 is wrong."),
        ("Use `cv=5`, or cv=5.", "Use `cv=5`, or --cv 5."),
        ('Use missing="em"\n  for \'missing="em"\'.', "Use --missing em for 'missing=\"em\"'."),
        ("Use skip=[1, 3] or header=False.", "Use --skip-lines 1,3 or --no-header."),
        ("t_df must be above 0. Leave out t_df.", "--t-df must be above 0. Leave out --t-df."),
        ("'t_df' is in a/t_df and t_df.csv.", "'t_df' is in a/t_df and t_df.csv."),
    ],
)
def test_our_own_arguments_still_become_flags(message, expected):
    assert in_flags(message) == expected


@pytest.mark.parametrize(
    ("commands", "status"),
    [
        (["fit wide.csv --by group@"], 0),
        (["fit wide.csv --by group@ --family t --penalty band"], 0),
        (["fit wide.csv --formula .~`group@`"], 0),
        (["gls long.csv --formula y~`group@` --subject id@ --time day@ --penalty diagonal"], 0),
        (["classify wide.csv --label group@ --method qda --test wide.csv"], 0),
        (["classify wide.csv --label group@ --save m.nest", "predict m.nest wide.csv"], 0),
        (["fit wide.csv --by absent"], 1),
        (["fit absent@.csv"], 1),
    ],
)
def test_terminal_codes_are_spelt_out(wide, long, capsys, commands, status):
    labels = {"group": {"a": f"a{CODES}", "b": f"b{CODES}"}}
    table = wide.drop(columns="age").replace(labels).rename(index=lambda row: f"r{row}{CODES}")
    table.add_suffix(CODES).to_csv("wide.csv", index_label="id")
    names = {name: name + CODES for name in ("id", "day", "group")}
    long.replace(labels).rename(columns=names).to_csv("long.csv", index=False)
    for command in commands:
        assert main([word.replace("@", CODES) for word in command.split()]) == status
        printed = "".join(capsys.readouterr())
        assert not re.search("[\x1b\x07\x9b\u202e]", printed)
        assert r"\x1b" in printed
