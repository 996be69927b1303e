import datetime
import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import pymasem
from pymasem import InputError, PymasemError, PymasemWarning, read_matrices, read_table

CLEAN = "study,yi,vi,n\nMüller,0.35,0.02,120\nSoto,-0.42,0.03,\nLee,1.5,0.125,80\n"
EXPECTED = pd.DataFrame(
    {
        "study": ["Müller", "Soto", "Lee"],
        "yi": [0.35, -0.42, 1.5],
        "vi": [0.02, 0.03, 0.125],
        "n": [120, np.nan, 80],
    }
)
ROWS = [list(EXPECTED.columns), *EXPECTED.astype(object).where(EXPECTED.notna(), None).to_numpy().tolist()]


@pytest.fixture
def read(tmp_path):
    def read_content(content, name="sheet.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read_content


def save_workbook(path, **sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


SAVED_FORMS = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces between cells": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "stray spaces": CLEAN.replace(",", " ,\xa0"),
    "no leading zero": CLEAN.replace("0.", "."),
    "typeset minus": CLEAN.replace("-", "−"),
    "stars": CLEAN.replace("0.35", "0.35**"),
    "NR": CLEAN.replace(",\n", ",NR\n"),
    "dash": CLEAN.replace(",\n", ",-\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "all quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.split()),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_file_as_people_save_it_gives_the_clean_table(read, form):
    pd.testing.assert_frame_equal(read(SAVED_FORMS[form]), EXPECTED)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.encode("cp1252"), "line 2.*Windows-1252"),
        ("Coding sheet, May 2020\n\n" + CLEAN, "row 1 was left out.*Coding sheet"),
        ("Coding sheet;;;\n" + CLEAN.replace(",", ";"), "row 1 was left out"),
        (CLEAN + "\nNote. * p < .05, ** p < .01\n", "row 6 was left out"),
    ],
)
def test_what_is_assumed_or_left_out_is_said(read, content, warning):
    with pytest.warns(PymasemWarning, match=warning):
        pd.testing.assert_frame_equal(read(content), EXPECTED)


def test_semicolons_in_names_do_not_split_a_comma_file(read):
    table = read("study,yi\nAmes; Bell,0.1\nCole; Dunn,0.2\n")
    assert table.to_dict("list") == {"study": ["Ames; Bell", "Cole; Dunn"], "yi": [0.1, 0.2]}


def test_headers_are_found_in_any_case(read):
    table = read(CLEAN.replace("yi,vi", " YI , Vi"))
    assert list(table.columns) == ["study", "YI", "Vi", "n"]
    assert pymasem.rma("yi", "vi * 1", data=table).tau2 == pymasem.rma("yi", "vi", data=EXPECTED).tau2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("120", '"1,234"'), "row 2, column 'n': '1,234' could be 1234 or 1.234"),
        ("a;n\n0,5;1,234\n0,2;80\n", "row 2, column 'n': '1,234' could be"),
        ("a;n\n0,5;1.234\n0,2;80\n", "row 2, column 'n': '1.234' could be"),
        ("a;n\nx;1.234\ny;80\n", "row 2, column 'n': '1.234' could be"),
        ("a,n\n0.5,1.234\n0.2,80\n", "row 2, column 'n': '1.234' could be"),
        (CLEAN.replace("0.03", "<.001"), "row 3, column 'vi': '<.001' is a bound"),
        (CLEAN.replace("1.5", "01-May"), "row 4, column 'yi': '01-May' is a date"),
        (CLEAN.replace("1.5", "1.5²"), "row 4, column 'yi'.*not a number"),
        (CLEAN.replace("1.5", "15%"), "row 4, column 'yi'.*percentage"),
        (CLEAN.replace("1.5", '"1,5"'), "row 4, column 'yi'.*another decimal mark"),
    ],
)
def test_a_doubtful_cell_is_named_when_its_column_is_used(read, content, message):
    with pytest.warns(PymasemWarning, match="kept as text"):
        table = read(content)
    column = re.search("column '(.*?)'", message)[1]
    with pytest.raises(InputError, match=rf"`vi` must be numeric\. .*sheet\.csv, {message}"):
        pymasem.rma(np.zeros(len(table)), column, data=table)


def test_all_doubts_are_reported_at_once(read):
    content = "year,p,yi,vi\n2009,<.01,.1,.02\n2011a,.2,.3,.02\n2011b,.3,.5,.02\n"
    told = r"'year' \('2011a' in row 3, '2011b' in row 4\); 'p' \('<.01' in row 2\)"
    with pytest.warns(PymasemWarning, match=told) as heard:
        table = read(content)
    assert len(heard) == 1
    assert table.year.tolist() == ["2009", "2011a", "2011b"]
    assert pymasem.rma("yi", "vi", data=table).b[0] == pytest.approx(0.3)


def test_a_file_without_a_header(read):
    body, expected = CLEAN.split("\n", 1)[1], EXPECTED.set_axis(["V1", "V2", "V3", "V4"], axis=1)
    with pytest.warns(PymasemWarning, match="row 1 holds numbers, so it was read as data"):
        pd.testing.assert_frame_equal(read(body), expected)
    pd.testing.assert_frame_equal(read(body, header=False), expected)
    assert read("Ames,yes\nBell,no\n", header=False).shape == (2, 2)
    assert list(read("2019,2020\n1,2\n", header=True)) == ["2019", "2020"]
    assert list(read("study,yi,vi,1,2\nAmes,.1,.2,0,1\n")) == ["study", "yi", "vi", "1", "2"]


def test_columns_of_one_name_are_both_kept(read):
    with pytest.warns(PymasemWarning, match="numbered by their place"):
        table = read(CLEAN.replace("vi", "yi"))
    assert table["yi...3"].tolist() == EXPECTED.vi.tolist()
    with pytest.raises(InputError, match="no column 'yi'"):
        pymasem.rma("yi", "n", data=table)


def test_dates_are_dates(read, tmp_path):
    days = [datetime.date(2020, 5, 1), datetime.datetime(2021, 1, 2, 12)]
    save_workbook(tmp_path / "b.xlsx", data=[["day", "yi"], *([day, 1] for day in days)])
    for table in (read_table(tmp_path / "b.xlsx"), read("day,yi\n2020-05-01,1\n2021-01-02 12:00,1\n")):
        assert table.day.tolist() == [pd.Timestamp(day) for day in days]
    assert read("day,yi\n01/02/2020,1\n").day.tolist() == ["01/02/2020"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1.5", "1,5"), "row 4 has 5 cells, but the header has 4"),
        (CLEAN.replace("1.5,", ""), "row 4 has 3 cells, but the header has 4"),
        (CLEAN.replace("Soto", '"Soto'), "row 3: a quotation mark is not closed"),
        ("2019,2020\n1,2\n", "row 1 should be the header.*header=False"),
        ("", "holds no table"),
        (b"\x89PNG\0\0\x01", "not a text file"),
        (b"PK\x03\x04 cut short", "cannot be opened as a workbook"),
    ],
)
def test_a_file_that_is_no_table_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_options_settle_the_doubts(read):
    assert read('n,a\n"1,234",1\n', thousands=",").n[0] == 1234
    assert read('n,a\n"1,234",1\n', dec=",").n[0] == 1.234
    assert read("p,a\n<.001,1\n0.2,2\n", text="p").p.tolist() == ["<.001", "0.2"]
    assert read("a,b\n-99,1\n2,1\n", na_strings="-99").a.isna().tolist() == [True, False]
    assert read("2019,2020\n1,2\n", skip=0).to_dict("list") == {"2019": [1], "2020": [2]}
    assert read("a,b\nŠťastný,1\n".encode("cp1250"), encoding="cp1250").a[0] == "Šťastný"


def test_a_missing_code_is_found_however_it_is_written(read, tmp_path):
    import pyreadstat

    assert read("a;b\n-99,00;1\n−99;2\n0,5;3\n", na_strings=-99).a.isna().tolist() == [True, True, False]
    pyreadstat.write_sav(pd.DataFrame({"a": [-99.0, 2.0], "b": ["?", "x"]}), str(tmp_path / "a.sav"))
    assert read_table(tmp_path / "a.sav", na_strings=["-99", "?"]).isna().to_numpy().tolist() == [
        [True] * 2,
        [False] * 2,
    ]
    with pytest.raises(InputError, match="`dec` does not apply"):
        read_table(tmp_path / "a.sav", dec=",")


def test_three_decimals_among_whole_numbers_of_their_size(read):
    assert read("m,n\n12,5\n13.456,6\n").m.tolist() == [12, 13.456]


@pytest.mark.parametrize("separator", [" ", "\t"])
def test_row_names_as_r_writes_them(read, separator):
    table = read('"yi" "vi"\n"Ames" 0.1 0.02\n"Bell" 0.3 NA\n'.replace(" ", separator))
    assert table.fillna(0).to_dict("list") == {"X1": ["Ames", "Bell"], "yi": [0.1, 0.3], "vi": [0.02, 0]}


def test_a_formula_without_its_value_is_refused(tmp_path):
    save_workbook(tmp_path / "b.xlsx", data=[*ROWS, ["Roe", "=B2*2", 0.1, 9]])
    with pytest.raises(InputError, match="cell B5 has no stored value"):
        read_table(tmp_path / "b.xlsx")


def test_the_zeros_of_a_program_that_cannot_compute_are_no_values(tmp_path):
    def with_values(*values):
        with xlsxwriter.Workbook(tmp_path / "b.xlsx") as book:
            book.add_worksheet("plain").write_column("A1", ["yi", 0.5])
            sheet = book.add_worksheet("sums")
            sheet.write("A1", "yi")
            for row, value in enumerate(values, 1):
                sheet.write_formula(row, 0, "=1+1", value=value)
        return tmp_path / "b.xlsx"

    with pytest.raises(InputError, match="sheet 'sums', the formula in cell A2, A3 has no stored value"):
        read_table(with_values(0, 0), sheet="sums")
    assert read_table(with_values(0, 0), sheet="plain").yi.tolist() == [0.5]
    assert read_table(with_values(2, 2), sheet="sums").yi.tolist() == [2, 2]
    with pytest.warns(PymasemWarning, match="may never have been computed: A3"):
        read_table(with_values(2, 0), sheet="sums")


def test_identifiers_that_differ_in_leading_zeros_stay_apart(read):
    assert read("id,month\n007,01\n7,02\n").to_dict("list") == {"id": ["007", "7"], "month": [1, 2]}


def test_columns_get_their_types(read):
    table = read('a,b,c,d\nTRUE,1,90071992547409931,"1,234.5"\nfalse,2,90071992547409932,1 000\n')
    assert table.to_dict("list") == {
        "a": [True, False],
        "b": [1, 2],
        "c": ["90071992547409931", "90071992547409932"],
        "d": [1234.5, 1000.0],
    }


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls", "sav", "dta", "rds", "rda"])
def test_every_format_gives_the_same_table(tmp_path, suffix):
    path = tmp_path / f"sheet.{suffix}"
    if suffix in ("xlsx", "ods"):
        EXPECTED.to_excel(path, index=False, engine="odf" if suffix == "ods" else "openpyxl")
    elif suffix == "xls":
        import xlwt

        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        for (row, column), cell in np.ndenumerate(np.array(ROWS, dtype=object)):
            sheet.write(row, column, cell)
        book.save(path)
    elif suffix in ("sav", "dta"):
        import pyreadstat

        getattr(pyreadstat, f"write_{suffix}")(EXPECTED, str(path))
    else:
        import rdata

        table = EXPECTED.astype({"study": "string[python]"})
        getattr(rdata, f"write_{suffix}")(path, table if suffix == "rds" else {"dat": table})
    pd.testing.assert_frame_equal(read_table(path), EXPECTED)


def test_labelled_values_become_a_factor(tmp_path):
    import pyreadstat

    labels = {"arm": {1: "drug", 2: "control"}, "n": {99: "many"}}
    frame = pd.DataFrame({"arm": [2.0, 1.0], "n": [10.0, 99.0]})
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_value_labels=labels)
    with pytest.warns(PymasemWarning, match="labels in place of their codes: arm"):
        table = read_table(tmp_path / "a.sav")
    for code in ("arm != 1", "arm %in% 1:2", "as.numeric(arm) > 1"):
        with pytest.raises(InputError, match=r"1 is 'drug', 2 is 'control'.*labels=False"):
            pymasem.rma("n", "n", subset=code, data=table)
    assert read_table(tmp_path / "a.sav", labels=False).arm.tolist() == [2, 1]
    assert list(table.arm.cat.categories) == ["drug", "control"]
    assert table.to_dict("list") == {"arm": ["control", "drug"], "n": [10, 99]}


def test_sheets(tmp_path):
    path = tmp_path / "book.xlsx"
    save_workbook(path, cover=[["Exported on Monday"]], first=ROWS, second=[["a", "b"], [1, 2]])
    with pytest.warns(PymasemWarning, match="Only sheet 'first'.*not 'second'"):
        pd.testing.assert_frame_equal(read_table(path), EXPECTED)
    assert read_table(path, sheet="second").equals(read_table(path, sheet=3))
    with pytest.raises(InputError, match="Did you mean 'second'"):
        read_table(path, sheet="secnd")


def test_a_number_turned_into_a_date_is_named(tmp_path):
    save_workbook(tmp_path / "b.xlsx", data=[*ROWS, ["Roe", datetime.date(2020, 5, 1), 0.1, 9]])
    with pytest.warns(PymasemWarning, match="kept as text"):
        table = read_table(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match=r"sheet 'data', row 5, column 'yi'.*is a date"):
        pymasem.rma("yi", "vi", data=table)


def test_a_formulas_error_is_named(tmp_path):
    save_workbook(tmp_path / "b.xlsx", data=[*ROWS, ["Roe", "#DIV/0!", 0.1, 9]])
    with pytest.warns(PymasemWarning, match="read as missing: B5"):
        assert np.isnan(read_table(tmp_path / "b.xlsx").yi[3])


def test_two_spellings_of_a_value_are_pointed_out(read):
    with pytest.warns(PymasemWarning, match="column 'design': 'Random' and 'random' count as different"):
        read("design,yi\nRandom,1\nrandom,2\n")


def test_a_merged_cell_holds_for_its_rows(tmp_path):
    book = save_workbook(tmp_path / "b.xlsx", data=[["study", "r"], ["Ames", 0.1], [None, 0.2]])
    book["data"].merge_cells("A2:A3")
    book.save(tmp_path / "b.xlsx")
    assert read_table(tmp_path / "b.xlsx").study.tolist() == ["Ames", "Ames"]


def test_merged_cells_in_ods(tmp_path):
    table = pd.DataFrame({"study": list("AABBC"), "effect": [1, 2, 1, 2, 1], "yi": 0.5})
    table.set_index(["study", "effect"]).to_excel(tmp_path / "b.ods", engine="odf")
    pd.testing.assert_frame_equal(read_table(tmp_path / "b.ods"), table)


@pytest.mark.parametrize(
    "far",
    [
        "<row r='1000000'><c r='XFD1000000'><v>1</v></c></row>",
        '<row r="1000000">' + "<c/>" * 16_383 + "<c><v>1</v></c></row>",
        '<row><c r="xfd1000000"><v>1</v></c></row>',
    ],
    ids=["other quotes", "no references", "lower case"],
)
def test_a_sheet_that_understates_its_range_is_refused(tmp_path, far):
    save_workbook(tmp_path / "plain.xlsx", data=ROWS)
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", f"{far}</sheetData>".encode()))
    with pytest.raises(InputError, match="spans 16,384,000,000 cells"):
        read_table(tmp_path / "b.xlsx")


def test_writing_keeps_a_workbook_with_other_sheets(tmp_path):
    save_workbook(tmp_path / "b.xlsx", data=ROWS, notes=[["coded twice"]])
    with pytest.raises(InputError, match="lose its sheets 'notes'"):
        pymasem.write_table(EXPECTED, tmp_path / "b.xlsx")
    assert read_table(tmp_path / "b.xlsx", sheet="notes").columns.tolist() == ["coded twice"]


def test_what_is_too_large_is_refused(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(51_000_000)
    with pytest.raises(InputError, match="limit of 50 MB"):
        read_table(tmp_path / "big.csv")
    book = save_workbook(tmp_path / "far.xlsx", data=ROWS)
    book["data"]["XFD1000000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="spans 16,384,000,000 cells"):
        read_table(tmp_path / "far.xlsx")
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(201_000_000))
    with pytest.raises(InputError, match="200 MB when unpacked"):
        read_table(tmp_path / "packed.xlsx")


def test_an_ods_sheet_is_examined_like_xlsx(tmp_path):
    def with_rows(rows):
        pd.DataFrame({"a": [1.5], "b": [2]}).to_excel(tmp_path / "plain.ods", index=False, engine="odf")
        with zipfile.ZipFile(tmp_path / "plain.ods") as old, zipfile.ZipFile(tmp_path / "b.ods", "w") as new:
            for name in old.namelist():
                new.writestr(
                    name, old.read(name).replace(b"</table:table>", f"{rows}</table:table>".encode())
                )
        return tmp_path / "b.ods"

    one = '<table:table-cell office:value-type="float" office:value="1"/>'
    gap = '<table:table-cell table:number-columns-repeated="999"/>'
    empty = f'<table:table-row table:number-rows-repeated="19997">{gap}</table:table-row>'
    assert read_table(with_rows(empty)).shape == (1, 2)
    with pytest.raises(InputError, match="spans 20,000,000 cells"):
        read_table(with_rows(f"{empty}<table:table-row>{gap}{one}</table:table-row>"))
    error = '<table:table-cell office:value-type="string" office:string-value="" calcext:value-type="error"/>'
    with pytest.raises(InputError, match="cell B3 has no stored value"):
        read_table(
            with_rows(f'<table:table-row>{one}<table:table-cell table:formula="of:=1"/></table:table-row>')
        )
    with pytest.warns(PymasemWarning, match="read as missing: B3"):
        read_table(with_rows(f"<table:table-row>{one}{error}</table:table-row>"))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*nothing\.csv: No such file"):
        read_table(tmp_path / "nothing.csv")


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.text('aNA n=01.,;-\t"\n*<é', max_size=60))
def test_any_text_gives_a_table_or_a_pymasem_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(text, encoding="utf-8")
    for reader in (read_table, read_matrices):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PymasemWarning)
            try:
                assert reader(path) is not None
            except PymasemError as error:
                assert str(error)  # noqa: PT017
