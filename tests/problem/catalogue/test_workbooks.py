"""Component tables in xlsx workbooks."""

import io
import re
import zipfile

import openpyxl
import pytest

from tests.problem.samples import CELLS, CLEAN, assert_clean, read, refusal, saved

ROWS = [CELLS[0], *([*row[:2], *map(float, row[2:])] for row in CELLS[1:])]


def workbook(rows=ROWS):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def content_of(book):
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "rows",
    [ROWS, CELLS, [[line] for line in CLEAN.splitlines()], list(zip(*ROWS, strict=True))],
    ids=["numbers", "numbers as text", "each line in one cell", "transposed"],
)
def test_a_workbook_gives_the_clean_problem_whatever_its_name(tmp_path, rows):
    assert_clean(read(tmp_path, content_of(workbook(rows)), "parts.dat"))


def test_titles_merged_cells_and_percent_formats(tmp_path, caplog):
    book = workbook([["Cooling loop"], [], *ROWS])
    sheet = book.active
    sheet.merge_cells("A1:E1")
    sheet.merge_cells("A4:A5")
    sheet["C3"] = "Reliability (%)"
    for [cell] in sheet["C4:C7"]:
        cell.number_format = "0.0%"
    assert_clean(read(tmp_path, content_of(book), "parts.xlsx"))
    assert not caplog.messages


def test_the_sheet_with_the_table_is_found_or_chosen(tmp_path):
    book = workbook()
    book.active.title = "Current"
    book.create_sheet("Cover", 0).append(["Prepared for the design review"])
    assert_clean(read(tmp_path, content_of(book), "parts.xlsx"))

    book.copy_worksheet(book["Current"])["D2"] = 99
    message = refusal(tmp_path, content_of(book), "parts.xlsx")
    assert "'Current' and 'Current Copy' both hold a component table" in message
    assert_clean(read(tmp_path, 'components = "parts.xlsx"\nsheet = "current"', "p.toml"))
    misspelt = 'components = "parts.xlsx"\nsheet = "Curent"'
    assert "Did you mean 'Current'?" in refusal(tmp_path, misspelt, "p.toml")


def test_a_formula_without_a_saved_result_is_not_taken_for_a_blank(tmp_path):
    book = workbook()
    book.active["F1"], book.active["F4"] = "k", "=1+1"
    message = refusal(tmp_path, content_of(book), "parts.xlsx")
    assert "row 4: k '#FORMULA!' is a formula whose result was never saved" in message
    book.active["F4"] = 2
    assert read(tmp_path, content_of(book), "parts.xlsx").subsystems[1].k == 2


def test_a_fault_names_its_row(tmp_path):
    book = workbook()
    book.active["C4"] = 85
    message = refusal(tmp_path, content_of(book), "parts.xlsx")
    assert "row 4: reliability 85 is not between 0 and 1" in message


def test_a_workbook_that_is_cut_short_is_named(tmp_path):
    saved(tmp_path, content_of(workbook())[:2000], "parts.xlsx")
    message = refusal(tmp_path, 'components = "parts.xlsx"', "p.toml")
    assert "parts.xlsx: this is not a readable xlsx workbook" in message


def test_a_zero_that_stands_for_an_uncomputed_formula_is_refused(tmp_path):
    book, content = workbook(), io.BytesIO()
    book.active["D2"] = "=3*2.5"
    with zipfile.ZipFile(io.BytesIO(content_of(book))) as old, zipfile.ZipFile(content, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", old.read(name)))
    assert "row 2: cost '#FORMULA!'" in refusal(tmp_path, content.getvalue(), "parts.xlsx")


def test_a_row_that_is_hidden_or_struck_through_waits_for_the_user(trial):
    book = workbook()
    book.active.row_dimensions[3].hidden = True
    book.active["A5"].font = openpyxl.styles.Font(strike=True)
    definition = trial.follow(content_of(book), "row 3 is hidden")
    assert definition.columns["cost"].tolist() == [7.5, 8]
