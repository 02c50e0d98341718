"""How the sheets of a workbook look."""

import io

import openpyxl

from qxcast.formats.writers.sheets import workbook_in


def test_a_row_is_as_tall_as_its_wrapped_text():
    file = io.BytesIO()
    with workbook_in(file) as workbook:
        rows = [("short", 1.5), ("long", "seventeen letters " * 3), ("endless", "word " * 1000)]
        workbook.add_notes("notes", ["item", "value"], rows, [10, 20])
    sheet = openpyxl.load_workbook(file)["notes"]
    one_line = sheet.sheet_format.defaultRowHeight
    assert [sheet.row_dimensions[row].height or one_line for row in (2, 3, 4)] == [one_line, 3 * one_line, 405]
