"""read_table."""

import contextlib
import gzip
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from pynestlasso import CovNestWarning, ReadingNote, covnest, read_table

SAMPLE = Path(__file__).parents[3] / "datasets" / "elnino.csv"
CLEAN = SAMPLE.read_text()
LINES = CLEAN.splitlines()
VARIANTS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without mark": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted commas": "\n".join(
        '"' + line.replace(",", '"|"').replace(".", ",").replace("|", ",") + '"' for line in LINES
    ),
    "excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Sea temperatures, monthly\n\n" + CLEAN + "\nSource: NOAA\n",
    "padded title": "Sea temperatures" + "," * 12 + "\n" + "," * 12 + "\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "spaces": CLEAN.replace(",", "   "),
    "write.csv": "\n".join(f'"{i or ""}",{line}' for i, line in enumerate(LINES)),
    "write.table": "\n".join(
        f'"{i}" ' * bool(i) + line.replace(",", " ") for i, line in enumerate(LINES)
    ),
    "full width": CLEAN.replace("23.11", "２３．１１"),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_give_the_clean_table(read, elnino, variant):
    assert_frame_equal(read(VARIANTS[variant]), elnino)


def test_an_identifier_in_another_place(read, elnino):
    assert_frame_equal(read(elnino.assign(year=elnino.index).to_csv(index=False)), elnino)


def test_a_first_variable_with_a_stray_cell_is_no_identifier(read, frame):
    assert "t1" in read(
        frame.astype(object).replace(frame.iloc[4, 0], "#DIV/0!").to_csv(index=False)
    )


def test_xlsx_and_parquet(elnino, tmp_path):
    elnino.to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1)
    elnino.to_parquet(tmp_path / "a.parquet")
    elnino.reset_index().to_parquet(tmp_path / "b.parquet")
    for file in tmp_path.iterdir():
        assert_frame_equal(read_table(file), elnino)


def test_a_code_page_is_a_guess_that_is_announced(read):
    content = CLEAN.replace("MAR", "MÄR").encode("cp1252")
    with pytest.warns(CovNestWarning, match="Windows-1252"):
        assert "MÄR" in read(content)
    assert "MÄR" in read(content, encoding="latin-1")


def test_missing_markers(read):
    table = read("id,dose,a,b\n01,None,NA,1.5\n02,low,2,#N/A\n03,NA,.,\u22123\n")
    assert list(table.index) == ["01", "02", "03"]
    assert_array_equal(table[["a", "b"]], [[np.nan, 1.5], [2, np.nan], [np.nan, -3]])
    assert table["dose"].isna().tolist() == [False, False, True]


def test_numeric_headers_and_no_header(read, frame, request):
    frame = frame.round(9) if "bulk" in request.node.name else frame
    spectra = frame.set_axis(900 + 2.5 * np.arange(10) ** 1.1, axis=1)
    assert_frame_equal(read(spectra.to_csv(index=False)), spectra, check_exact=True)
    assert_frame_equal(
        read(frame.set_axis(range(10), axis=1).to_csv(index=False)),
        frame.set_axis(range(10), axis=1),
    )
    for table in (
        frame,
        (frame - frame.mean()).round(9),
    ):  # The first has rows in order, as growth curves do.
        with pytest.warns(CovNestWarning, match="read as data"):
            assert_array_equal(read(table.to_csv(index=False, header=False)), table)


@pytest.mark.parametrize(
    "values", [np.arange(80) + 101, np.arange(80) * 37 % 101, np.arange(80) // 2]
)
def test_an_identifier_is_not_fitted_silently(read, frame, values):
    text = frame.set_axis(pd.Index(values, name="cow")).to_csv()
    with pytest.warns(CovNestWarning, match="'cow' looks like an identifier"):
        table = read(text)
    assert list(table) == list(frame)
    assert list(covnest(". - cow ~ 1", data=table, groups="cow").mean.index) == list(frame)
    assert "cow" in read(text, index=False)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no table"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "line 3 has 2 cells"),
        ("a,b,c\n1,2,3\n4,5,6,7\n6,7,8\n", "line 3 has 4 cells"),
        ("a,b,a\n1,2,3\n4,5,6\n", "repeats 'a'"),
        ("a;b\n1,5;2.5\n3;4\n", "mixes decimal"),
        ('a,b\n"1,234",5\n"2,345",6\n', "thousands"),
        ("a;b\n1.234;5\n987;6\n", "thousands"),
        ("id,a\nx,1\ny,2\nTotal,3\n", "summary"),
        ("70,10,40\n1.1,2.1,0.3\n1.2,2.2,0.4\n", "header=True or header=False"),
        (b"\xd0\xcf\x11\xe0....", "old or password"),
        (b"PK\x03\x04....", "not a readable xlsx"),
    ],
)
def test_what_cannot_be_read_names_the_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    "header", ["baseline,3 months,6 months,1 year,2 years", "a,b,c,body mass index,dose unit"]
)
@pytest.mark.parametrize("whole", [False, True])
def test_variables_are_not_swallowed_as_labels(read, frame, header, whole):
    assume_labels = whole and "index" in header
    values = (frame.iloc[:, :5] * 100).round().astype(int) if whole else frame.iloc[:, :5]
    with (
        pytest.warns(ReadingNote, match="label the rows")
        if assume_labels
        else contextlib.nullcontext()
    ):
        table = read(header + "\n" + values.to_csv(index=False, header=False))
    assert table.shape == (80, 3 if assume_labels else 5)


@pytest.mark.parametrize(
    ("variant", "told"),
    [
        ("clean", "'year' was used to label the rows"),
        (
            "title",
            r"above .* skipped: line 1 \('Sea.*below .* skipped: line 66 \('Source",
        ),
        ("write.csv", "unnamed row numbers, was left out"),
    ],
)
def test_what_is_set_aside_is_told(read, variant, told):
    with pytest.warns(ReadingNote, match=told):
        read(VARIANTS[variant])


def test_empty_rows_and_odd_markers_are_told(read):
    with pytest.warns(
        ReadingNote, match=r"without values were skipped: line 3.*'-' was read as a missing"
    ):
        assert read("a,b\n1.5,2.5\n,\n-,3.5\n").shape == (2, 2)


@pytest.mark.parametrize("also", [None, 14])
@pytest.mark.parametrize("at", [10, 20])
def test_an_unclosed_quote_is_an_error_with_its_line(read, at, also):
    notes = ['"approx' if i in (at, also) else "fine" for i in range(1, 21)]
    text = "a,b,note\n" + "".join(f"{i}.5,{i}.25,{note}\n" for i, note in enumerate(notes))
    with pytest.raises(ValueError, match=f"line {min(at, also or at) + 1} opens a quote"):
        read(text)


def test_quotes_that_are_in_order(read):
    table = read('a,b,note\n1.5,2.5,5" disk\n2.5,3.5,"two,\nlines"\n3.5,1.5,none\n')
    assert list(table["note"]) == ['5" disk', "two,\nlines", "none"]


@pytest.mark.parametrize("stray", ["#DIV/0!", "about 233", "<0.1", "1_0"])
@pytest.mark.parametrize("marks", [{}, {"sep": ";", "decimal": ","}])
@pytest.mark.parametrize("row", [16, 700])
def test_a_stray_cell_in_long_data_is_named(read, long, stray, marks, row):
    lines = long[["id", "day", "y"]].to_csv(index=False, **marks).splitlines()
    subject, day, _ = lines[row].split(marks.get("sep", ","))
    lines[row] = marks.get("sep", ",").join([subject, day, stray])
    message = rf"'{stray}' in line {row + 1} of the file \(id = {subject}, day = '{day}'\)"
    with pytest.raises(ValueError, match=message) as caught:
        covnest("y ~ 1", read("\n".join(lines)), subject="id", time="day")
    assert "columns=" not in str(caught.value)


def test_what_comes_after_the_first_lines_is_read_as_carefully(read):
    rows = ["1,1,7,1.5"] * 600 + ["2.5,NA,9007199254740993,\u22122"]
    table = read("a,b,c,d\n" + "\n".join(rows), index=False)
    assert_array_equal(table.iloc[-1, [0, 1, 3]], [2.5, np.nan, -2])
    assert table["c"].iloc[-1] == 9007199254740993
    with pytest.raises(ValueError, match="mixes decimal"):
        read("a;b\n" + "1,5;2,5\n" * 600 + "1.5;2,5\n")


@pytest.mark.parametrize(
    "extra", [["-" + ",°C" * 12], [",-" * 12], ["discrete" + ",continuous" * 12, "meta" + "," * 12]]
)
def test_rows_of_units_or_types(read, elnino, extra):
    text, numbers = "\n".join([LINES[0], *extra, *LINES[1:]]), [2, 3][: len(extra)]
    with pytest.warns(CovNestWarning, match=re.escape(f"skip={numbers}")):
        assert_frame_equal(read(text), elnino)
    assert_frame_equal(read(text, skip=numbers), elnino)
    assert len(read(text, skip=0)) == 61 + len(extra)


def test_skipping_an_instruments_preamble(read, elnino):
    preamble = "".join(f"{i}" + ",7" * 12 + "\n" for i in range(3))
    assert_frame_equal(read(preamble + CLEAN, skip=3), elnino)


def test_two_unnamed_coordinates_label_the_rows(read):
    text = ",,602,606,610\n0.5,1.5,.1,.3,.2\n0.5,2.5,.2,.1,.4\n1.5,1.5,.5,.2,.1\n"
    with pytest.warns(CovNestWarning, match="first 2 columns have no names"):
        table = read(text)
    assert (list(table), table.index[1]) == ([602, 606, 610], (0.5, 2.5))


@pytest.mark.parametrize("axis", [(4000 - 3.857 * np.arange(80)).round(1), 900 + 2 * np.arange(80)])
@pytest.mark.parametrize("name", ["Wavenumber", "x"])
@pytest.mark.misfit
def test_a_transposed_file(read, frame, axis, name):
    sideways = frame.add_prefix("S").set_axis(pd.Index(axis, name=name))
    with pytest.warns(CovNestWarning, match="transposed table.*transpose=True"):
        covnest(read(sideways.to_csv()), penalty="diagonal")
    assert_frame_equal(read(sideways.to_csv(), transpose=True), sideways.T)
    assert_array_equal(read(sideways.to_csv(header=False), transpose=True), sideways.T)
