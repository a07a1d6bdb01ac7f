"""A file as people save it gives the numbers of a clean one, or a message that names the cause."""

import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from raresum.cli.files import sheet, text
from raresum.cli.files.cells import number
from raresum.cli.files.column import Layout, read_column
from raresum.cli.files.matrix import read_matrix

LOSSES = [1234.5, 20000, 3.75]
CLEAN = "Date,Name,Loss\n2020-01-03,Müller,1234.5\n2020-02-14,Côte,20000\n2020-03-15,Li,3.75\n"
MATRIX = [[1, 0.5, -0.25], [0.5, 1, 0], [-0.25, 0, 1]]


@pytest.fixture
def save(tmp_path):
    """Write text, bytes, or a workbook from its sheets' rows."""

    def write(content):
        path = tmp_path / "file"
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for name, rows in content.items():
                page = book.create_sheet(name)
                for row in rows:
                    page.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return write


@pytest.fixture
def read(save):
    return lambda content, **layout: read_column(save(content), Layout(**layout))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n", "\n ,,\n")),
        *(CLEAN.replace(",", each) for each in (";", "\t", "|", " , ", "   ")),
        *(CLEAN.replace(",", each).replace(".", ",") for each in ";\t "),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Losses, 2020\nFire, theft\n\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Exported,2021-01-01\nYear,2020\n" + CLEAN,
        f"```csv\n{CLEAN}```\n",
        CLEAN + "Total,,21238.25\n",
        CLEAN.replace("Li", '"Li,\nJo" '),
        CLEAN.partition("\n")[2],
        "1234.5\n20000\n3.75",
        "1234,5\n20000\n3,75",
        "Loss\n1.234,5\n20.000\n3,75",
        "Loss\n1,234.5\n20,000\n3.75",
        "Claim amount\n1 234,5\n20\u202f000\n3,75",
        "Fire losses 2020\nLoss\n1'234.5\n20’000\n3.75",
        'Name,Loss\na,"$1,234.50"\nb,"$20,000.00"\nc,$3.75',
        "Name;Loss\na;1.234,50 €\nb;20.000 €\nc;3,75 €".encode("cp1252"),
        "# Loss\n1.2345e+03\n2e4\n３.７５",
        ",0\n0,1234.5\n1,20000\n2,3.75",
        '"","x"\n"1",1234.5\n"2",20000\n"3",3.75',
        '"x"\n"1" 1234.5\n"2" 20000\n"3" 3.75',
        "ClaimNo,AccidentYear,Paid\n71,2019,1234.5\n18,2020,20000\n95,2020,3.75",
        "Date;Loss\n03.01.2020;1234,5\n14.02.2020;20000\n15.03.2020;3,75",
        "1 1234.5\n2 20000\n3 3.75",
        {"A": [["Date", "Loss"], *([datetime.date(2020, 1, 3), x] for x in LOSSES)]},
        {
            "Notes": [["Read me"]],
            "B": [["Title"], [], [None, "Loss"], *([None, x] for x in LOSSES)],
        },
        {"A": [["Loss"], ["1.234,5"], [20000], [3.75]], "Empty": []},
    ],
)
def test_files_as_people_save_them(read, content):
    assert read(content).values.tolist() == LOSSES


@pytest.mark.parametrize(
    ("content", "message", "settled", "values"),
    [
        ("a,b\n3,4\n5,7", "several columns.*'a', 'b'.*--column", {"column": " B"}, [4, 7]),
        ("3;4\n5;7", "several columns.*1, 2.*--column", {"column": "1"}, [3, 5]),
        ("value,p\n1,0.3\n2,0.7", "several columns", {"weight_column": "p"}, [1, 2]),
        ("Line,2019,2020\na,5,7\nb,8,6", "several columns", {"column": "2020"}, [7, 6]),
        ("x\n1,234\n17", "'1,234' in row 2.*--decimal", {"decimal": "point"}, [1234, 17]),
        ("x\n1,234\n17", "1.234 with --decimal comma", {"decimal": "comma"}, [1.234, 17]),
        ("n;x\na;1.234\nb;17", "'1.234' in row 2", {"decimal": ","}, [1234, 17]),
        ("1,5\n2,75", "one number or 2 columns", {"separator": "none"}, [1.5, 2.75]),
        ("1,5\n2,75", "--separator comma", {"separator": "comma"}, [5, 75]),
        ("1,5\n2,75", "--separator", {"decimal": "comma"}, [1.5, 2.75]),
        ("x\n3\n4\nSource: us", "row 4 has 'Source: us'.*--rows", {"rows": ":3"}, [3, 4]),
        ("x\n1\n2\n3\n4\n5\n6\n21", "row 8 equals the sum", {"rows": "6:7"}, [5, 6]),
        ("n,x\na,3\nSubtotal,3\nb,4", "row 3 is labelled", {"skip_invalid": True}, [3, 4]),
        ({"A": [[1], [2]], "B": [[3]]}, "'A', 'B'.*--sheet", {"sheet": "b"}, [3]),
        ({"A": [[1]], "B": [["x"], [3]]}, "several sheets", {"column": "x"}, [3]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, content, message, settled, values):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **settled).values.tolist() == values


def test_an_accountants_dash_is_zero(read):
    assert read('Loss\n $ -   \n" $1,234.50 "\n-  $').values.tolist() == [0, 1234.5, 0]


@pytest.mark.parametrize("bad", ["n/a", "NaN", "inf", "-", "#DIV/0!", "about 12", "1e999", "10²"])
@pytest.mark.parametrize("place", [0, 1, 3])
@pytest.mark.parametrize("beside", ["", "Ann;"])
def test_a_cell_that_is_no_number_is_named_by_its_row(read, bad, place, beside):
    cells = [*LOSSES[:place], bad, *LOSSES[place:]]
    content = "".join(f"{beside}{cell}\n" for cell in ["Loss", *cells])
    cause = f"row {place + 2} has {bad!r} in column 'Loss'"
    with pytest.raises(ValueError, match=re.escape(cause)):
        read(content)
    column = read(content, skip_invalid=True)
    assert column.values.tolist() == LOSSES
    assert cause in column.notes[-1]


@pytest.mark.parametrize(
    ("content", "layout", "message"),
    [
        ("", {}, "it is empty"),
        ("Loss\n", {}, "no numbers"),
        (",Loss\n1,\n2,", {}, "no column seems to hold the values"),
        ("[1.5, 2.5, 3.5]", {}, "a single row"),
        ("1 2 3 4 5", {}, "a single row"),
        ("NA\n3\n4", {}, "row 1 has 'NA'"),
        ("n,x\na,3\n\nb,\nc,4", {}, "row 4 is empty in column 'x'"),
        ("x\n1.5\n2.25\n3,5", {}, "row 4 has '3,5'.*decimal mark"),
        ("x\n$3\n€4", {}, r"row 3 is in €, but others are in \$"),
        ("n,x\na,3\nb,1,234\nc,4", {}, "row 3 has 3 cells"),
        ("n,x\na,1,5\nb,2,25", {"column": "x"}, "row 2 has 3 cells"),
        ('n,x\na,3\n"b,4\nc,5', {}, "row 3 has a quotation mark"),
        ("x,w\n3,1\n4,-1", {"weight_column": "w"}, "row 3 has the negative weight"),
        ("x,w\n3,0\n4,0", {"weight_column": "w"}, "are all 0"),
        ("x,w\n3,1", {"column": "x", "weight_column": "1"}, "the same column"),
        ("x,x\n3,1", {"column": "x"}, "--column 1 or 2"),
        (CLEAN, {"column": "Los"}, "Did you mean 'Loss'"),
        (CLEAN, {"column": "Name"}, "row 2 has 'Müller'"),
        (CLEAN, {"sheet": "A"}, "for a workbook"),
        (CLEAN, {"rows": "3:2"}, "--rows takes"),
        (CLEAN, {"decimal": "dot"}, "--decimal takes point, comma"),
        ({"A": [["x"], [3], ["#N/A"], [4]]}, {}, "row 3 has '#N/A'"),
        ({"A": [["x"], [3], [4], ["=A2*2"]]}, {}, "row 4 has '#FORMULA"),
        ({"A": [["x"], [3], [True]]}, {}, "row 3 has 'True'"),
        ({"A": [[3]]}, {"sheet": "B"}, "no sheet 'B'"),
        (b"PK\x03\x04 cut short", {}, "damaged"),
        (b"\xd0\xcf\x11\xe0", {}, "old xls"),
        (np.random.default_rng(0).bytes(999), {}, "neither text"),
    ],
)
def test_refusals_name_the_cause(read, content, layout, message):
    with pytest.raises(ValueError, match=f"^--.*{message}|^{message}"):
        read(content, **layout)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("Title\nx\n3", "row 2 is taken as the header"),
        ("about 12\n3", "row 1 is taken as the header"),
        ('x\n3\n""\n\n4\n\n', "blank rows are left out: 3, 4"),
        ("n,x\na,3\nb,4\nTotal,7", "row 4 is the total"),
    ],
)
def test_what_is_passed_over_gets_a_note(read, content, note):
    [said] = read(content).notes
    assert note in said


@pytest.mark.parametrize(("name", "encoding"), [("Убыток", "cp1251"), ("損害額", "cp932")])
def test_a_name_is_found_in_any_usual_code_page(read, name, encoding):
    assert read(f"a;{name}\n5;3".encode(encoding), column=name).name == repr(name)


def test_what_was_read(read):
    column = read("Event;Rate;Loss\n1;0,75;1.000\n2;25%;(3.000)", weight_column="rate")
    assert list(column.fields.values())[1:] == ["Loss", 2, 0, -3000, 1000, "Rate", 1]
    assert column.rows[1] == ("", "2 values, weighted mean 0, from -3000 to 1000")


@given(st.floats(-1e15, 1e15), st.sampled_from([",.", ".,", " ,", "'.", "\u00a0."]))
def test_a_grouped_number_reads_back(value, marks):
    typed = f"{value:,.4f}".translate(str.maketrans(",.", marks))
    assert number(typed, marks[1]) == float(f"{value:.4f}")


@pytest.mark.parametrize("typed", ["-1,250.5", "−1250.5", "(1,250.50)", "1250.5-", "-$1,250.5"])
def test_negative_amounts(typed):
    assert number(typed, ".") == -1250.5


def test_the_limits_are_refused_before_any_row_is_read(read, save, monkeypatch):
    monkeypatch.setattr(text, "_split", pytest.fail)
    with pytest.raises(ValueError, match="limit of 2,000,000 rows"):
        read(b"1\n" * (sheet.MAX_ROWS + 1000))
    with pytest.raises(ValueError, match="reaches to cell XFD2000, over the limit"):
        read({"A": [[1], *[[]] * 1998, {"XFD": 2}]})
    monkeypatch.setattr(sheet, "MAX_BYTES", 10**6)
    with pytest.raises(ValueError, match="it is over the limit of 1 MB"):
        read(b"1" * (10**6 + 1))
    path = save({"A": [[1]]})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", b" " * 10**6)
    with pytest.raises(ValueError, match="once unpacked"):
        read_column(path, Layout())


NAMED = pd.DataFrame(MATRIX, list("abc"), list("abc"))


@pytest.mark.parametrize(
    "content",
    [
        *(
            frame.to_csv(index=index, header=header, sep=sep, decimal=mark)
            for frame in (NAMED, pd.DataFrame(MATRIX), pd.DataFrame(MATRIX, [1, 2, 3], [1, 2, 3]))
            for index in (True, False)
            for header in (True, False)
            for sep, mark in (",.", ";,")
        ),
        NAMED.to_string(),
        f"Correlations, 2020\n\n{NAMED.to_csv()}\nSource: us".encode("utf-16"),
        "1 0,5 −0,25\n0,5 1 0\n−0,25 0 1",
        "1\n0.5 1\n-0.25 0 1",
        "a,1,,\nb,50%,1,\nc,-25%,0,1",
        "1,.5,-.25\n,1,0\n,,1",
        {"A": [["Title"], [], [None, None, *"abc"], *([None, *row] for row in NAMED.itertuples())]},
    ],
)
def test_matrices_as_people_save_them(save, content):
    assert_array_equal(read_matrix(save(content))[0], MATRIX)


@pytest.mark.parametrize("content", ["1,0\n0,1", ",0,1\n0,1,0\n1,0,1", "1,000;0,000\n0,000;1,000"])
def test_an_identity_is_not_taken_for_labels_or_decimals(save, content):
    assert_array_equal(read_matrix(save(content))[0], np.eye(2))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,0.5,0\n0.5,1,0", "2 by 3"),
        ("a,b\nc,d", "no matrix"),
        ("1,NA\n0.5,1", "row 1, column 2 holds 'NA'"),
        ("1,,0\n0.5,1,0\n0,0,1", "row 1, column 2 is empty"),
        (",a,b\nb,1,0\na,0,1", "another order"),
        ("0.5," * 3000, "limit of 2,000"),
    ],
)
def test_a_bad_matrix_is_refused_with_the_cause(save, content, message):
    with pytest.raises(ValueError, match=f"^--correlation .*{message}"):
        read_matrix(save(content))


def rewritten(path, *changes):
    """The workbook's bytes, with these replacements made in all its parts."""
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(raw := io.BytesIO(), "w") as new:
        for name in old.namelist():
            part = old.read(name)
            for pattern, replacement in changes:
                part = re.sub(pattern, replacement, part)
            new.writestr(name, part)
    return raw.getvalue()


def test_a_stored_zero_counts_only_for_a_formula_that_was_computed(read, save):
    path = save({"A": [["x"], [3], ["=1500*12"], [0]]})
    zero, computed = (rb"<v ?/>|<v></v>", b"<v>0</v>"), (rb'fullCalcOnLoad="1"', b"")
    stale, fresh = rewritten(path, zero), rewritten(path, zero, computed)
    with pytest.raises(ValueError, match=r"row 3 has '#FORMULA-NOT-COMPUTED'[^;]*Mend"):
        read(stale)
    assert read(fresh).values.tolist() == [3, 0, 0]


@pytest.mark.parametrize("absent", [rb"<dimension[^>]*>", rb' r="[A-Z]+\d+"'])
def test_the_limit_on_cells_goes_by_the_cells(read, save, absent):
    path = save({"A": [[1] * 6000, *[[]] * 1998, [2]]})
    with pytest.raises(ValueError, match="over the limit of 10,000,000 cells"):
        read(rewritten(path, (absent, b"")))


def test_far_colours_and_new_errors_on_another_sheet_do_no_harm(read, save):
    book = openpyxl.load_workbook(
        io.BytesIO(rewritten(save({"A": [["x"], [3], [4]], "B": [["#N/A"]]})))
    )
    book["B"]["XFD99999"].fill = openpyxl.styles.PatternFill("solid", "FF0000")
    book.save(raw := io.BytesIO())
    assert read(rewritten(raw, (b"#N/A", b"#SPILL!"))).values.tolist() == [3, 4]


def test_a_new_kind_of_error_is_named(read, save):
    with pytest.raises(ValueError, match="row 3 has '#SPILL!'"):
        read(rewritten(save({"A": [["x"], [3], ["#N/A"]]}), (b"#N/A", b"#SPILL!")))


def test_a_place_that_hidden_sheets_make_ambiguous_is_refused(read, save):
    path = save({"A": [[1]], "B": [[2]], "C": [[3]]})
    raw = rewritten(path, (rb'(name="A"[^>]*)"visible"', rb'\1"hidden"'))
    assert [read(raw, sheet=each).values[0] for each in "13A"] == [2, 3, 1]
    with pytest.raises(ValueError, match="sheet 2 is 'C', or 'B' if hidden sheets count"):
        read(raw, sheet="2")


@pytest.mark.parametrize("currency", ["zł", "Kč", "€"])
def test_a_currency_shows_its_code_page(read, currency):
    raw = f"a;Szkoda\nx;1 234,50 {currency}\ny;7 {currency}".encode("cp1250")
    assert read(raw).values.tolist() == [1234.5, 7]


def test_an_encoding_can_be_given(read):
    assert read("Škoda ő\n3".encode("iso8859-2"), encoding="latin2").name == "'Škoda ő'"
    with pytest.raises(ValueError, match="--encoding takes a name"):
        read("3", encoding="rot13")


def test_a_very_long_cell_is_read(read):
    assert read(f'note,x\n"{"word " * 30_000}",3\nb,4').values.tolist() == [3, 4]
