"""What the reader sets aside, and the ordinary data that it must leave alone."""

import io

import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from pynestlasso import CovNestWarning, ReadingNote

ROWS = "s1,0.5,1.5,0.25,2.5\ns2,0.75,0.5,1.25,0.5\ns3,1.5,2.5,0.5,1.5\n"
HEADER = "id,a,b,c,d\n"


def as_pandas(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize("name", ["Spectrum", "Country", "File"])
def test_a_first_column_of_unique_text_labels_the_rows(read, name):
    text = f"{name},a,b,c,d\n{ROWS}"
    with pytest.warns(ReadingNote, match=f"'{name}' was used to label the rows"):
        assert_frame_equal(read(text), as_pandas(text, index_col=0))


@pytest.mark.parametrize(
    "text",
    [
        "look,y,z\nPlain,1.5,2\nAverage,2.5,1\nPlain,0.5,3\nAverage,1.5,2\nAverage,1.5,2\n",
        "state,code,old,capital\nOhio,OH,O.,Columbus\nIowa,IA,Ia.,Ames\nGuam,GU,,\nAt sea,,,\n",
        'x,y,note\n1.5,2,"a, b, c \\ d\ne, f, g \\"\n2.5,1,"h,\n\ni, j, k, l"\n0.5,3,m\n',
        'x,refs\n1.5,4\n2.5,"4,6"\n0.5,"1,2,3"\n0.25,"7,8"\n',
        'x,refs\n15,4\n2,"4,6"\n5,3\n3,"1,2,3"\n2,"a"\n9,2\n',
        HEADER + ROWS + "s4,,,,\n",
        HEADER + ROWS + "#4,1.5,,,\n",
        HEADER + "s0,,,,\n" + ROWS,
        "arm,grade,x\na,A,\nb,3,1.5\na,B,2.5\nb,C,0.5\n",
        "arm,note,x\na,N/A,1.5\nb,Na,2.5\na,NaN,0.5\nb,K,2\n",
        "family,x\n001,1.5\n002,0.5\n003,2.5\n003A,1\n004,2\n",
        "region\nNew England\nPacific\nEast South Central\nNew England\n",
        'x,note\n1.5,"' + "line, with a comma\n" * 300 + 'end"\n2.5,b\n',
    ],
)
def test_an_ordinary_file_comes_out_as_pandas_reads_it(read, text):
    assert_frame_equal(read(text, index=False), as_pandas(text))


def test_one_column_with_row_names(read):
    assert read('"","x"\n"a",1.5\n"b",2.5\n')["x"].to_dict() == {"a": 1.5, "b": 2.5}


def test_one_column_with_decimal_commas(read):
    assert read("x\n1,5\n3\n-0,25\n").to_dict("list") == {"x": [1.5, 3, -0.25]}


def test_a_column_without_a_name_is_named_as_by_pandas(read):
    text = "a,b,,c\n1.5,2.5,check,0.5\n0.5,1.5,,2.5\n"
    with pytest.warns(CovNestWarning, match="Column 3 has values but no name"):
        assert_frame_equal(read(text), as_pandas(text))


def test_text_with_points_among_decimal_commas_stays_text(read):
    table = read("x;y;version\n1,5;2,25;1.10\n0,5;1,75;2.1\n")
    assert table.to_dict("list") == {"x": [1.5, 0.5], "y": [2.25, 1.75], "version": ["1.10", "2.1"]}


def test_numbers_that_pandas_leaves_as_text_are_told(read):
    with pytest.warns(ReadingNote, match="'n' was read as numbers with thousands.*'1,234,567'"):
        assert list(read('x,n\n1.5,"1,234,567"\n0.5,12\n')["n"]) == [1234567, 12]
    with pytest.warns(ReadingNote, match="Commas in numbers were read as decimal marks"):
        assert list(read('n,x\n3,"1,5"\n3,"0,25"\n')["x"]) == [1.5, 0.25]


@pytest.mark.parametrize("first", ["s0,0.126,,,", "s0,,,,"])
def test_without_a_header_a_sparse_first_row_is_data(read, first):
    text = f"{first}\n{ROWS}"
    expected = as_pandas(text, header=None, index_col=0)
    assert_array_equal(read(text, header=False), expected)
    assert_array_equal(read(f"Run 7\n{text}", header=False), expected)


def test_a_sparse_first_row_is_data_unless_names_follow(read):
    with pytest.warns(CovNestWarning, match="read as data"):
        assert len(read(f"s0,0.126,,,\n{ROWS}")) == 4
    for header in (HEADER, "id,900,902,904,906\n"):
        assert len(read(f"Scans,32,,,\n{header}{ROWS}")) == 3


def test_without_a_header_no_line_is_one_of_units(read):
    assert len(read(f"{HEADER},g,g,g,g\n{ROWS}", header=False, index=False)) == 5


def test_whole_numbers_above_fractions_are_names(read):
    text = "rat,0,4,24\nr1,1.5,5.5,20.5\nr2,0.5,3.25,26.5\nr3,0.25,4.5,22.5\n"
    assert list(read(text)) == [0, 4, 24]


@pytest.mark.parametrize(
    "note", ["Dried overnight\n", "Source: our lab,,,,\n", ",,,,\nDried,,,,\n", ",Dried,,,\n"]
)
def test_a_note_needs_evidence(read, note):
    with pytest.warns(ReadingNote, match="below the table was skipped"):
        assert list(read(HEADER + ROWS + note).index) == ["s1", "s2", "s3"]


@pytest.mark.parametrize("label", ["Total", "Mean", "Median", "SD"])
@pytest.mark.parametrize("marks", [{}, {"sep": ";", "decimal": ","}])
def test_a_row_that_summarises_the_others_is_refused(read, frame, label, marks):
    table = frame.add_prefix("s", axis=0).rename_axis("id")
    statistic = {"Total": "sum", "SD": "std"}.get(label, label.lower())
    table.loc[label] = table.agg(statistic).round(3)
    text = table.to_csv(**marks) + "Source: our lab\n"
    with pytest.raises(ValueError, match="is a summary.*footer=2, or keep it with footer=1"):
        read(text)
    assert (len(read(text, footer=2)), len(read(text, footer=1))) == (80, 81)


def test_a_subject_called_sd(read):
    assert list(read(f"{HEADER}SD,1,2,3,4\n{ROWS}").index) == ["SD", "s1", "s2", "s3"]
    with pytest.warns(CovNestWarning, match="its numbers are not.*footer=1"):
        assert list(read(f"{HEADER}{ROWS}SD,1,2,3,4\n").index) == ["s1", "s2", "s3", "SD"]


def test_empty_rows_at_the_end_are_counted(read):
    with pytest.warns(ReadingNote, match="without values were skipped: lines 5, 6"):
        assert len(read(f"{HEADER}{ROWS},,,,\n,,,,\n")) == 3


@pytest.mark.parametrize("start", ["y", "195"])
def test_numbers_beside_row_names_are_measurements(read, start):
    text = ",a,b\n" + "".join(f"{start}{i},{100 + 7 * i * i},{i}.5\n" for i in range(8))
    assert list(read(text)) == ["a", "b"]


def test_a_header_is_no_title_where_notes_stand_beside_the_table(read):
    rows = [
        f"{i}.5,{i}.25,{i % 3}.75" + (",," + "x," * 5 + "x" if i < 2 else "," * 7) for i in range(9)
    ]
    with pytest.warns(CovNestWarning, match="values but no name"):
        table = read("a,b,c,,,,,,,\n" + "\n".join(rows))
    assert (len(table), list(table)[:3]) == (9, ["a", "b", "c"])


def test_skipped_lines_say_nothing_of_the_separator(read):
    preamble = 'Lamp,"on\n' + "key,value\n" * 9
    assert read(f"{preamble}a;b\n1,5;2\n3;4,5\n", skip=10).to_dict("list") == {
        "a": [1.5, 3],
        "b": [2, 4.5],
    }


def test_words_between_spaces(read):
    assert read("first last\nAnn Lee\nAnn Roy\n").shape == (2, 2)


def test_identifiers_that_are_one_number_stay_apart(read):
    assert list(read("id,x\n1.1,0.5\n1.2,2.5\n1.10,1.5\n").index) == ["1.1", "1.2", "1.10"]
