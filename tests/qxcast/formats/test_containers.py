"""From bytes to sheets: encodings, separators, archives and workbooks."""

import gzip
import io
import zipfile

import pytest
import xlsxwriter

from qxcast import InputError
from qxcast.formats.containers.encoding import decode
from qxcast.formats.containers.sheet import FileLimits
from qxcast.formats.containers.unpacking import Unpacker

TABLE = b"age,deaths\n60,12\n"
ROWS = [["age", "deaths"], ["60", "12"]]
NOT_TABLES = [b"\x89PNG\x01\x02\x03 and so on", b"<html><body>Log in</body></html>"]


def sheets(content, **limits):
    return Unpacker(FileLimits(**limits)).sheets("f", content)


def archive(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as file:
        for name, member in members.items():
            file.writestr(name, member)
    return content.getvalue()


def workbook(cells):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet("data")
        for reference, value in cells.items():
            sheet.write(reference, value)
    return content.getvalue()


@pytest.mark.parametrize("content", NOT_TABLES)
def test_a_file_that_is_no_table_is_refused_on_its_own(content):
    with pytest.raises(InputError) as refusal:
        sheets(gzip.compress(content))
    assert refusal.value.code == "not_a_table"
    assert refusal.value.place["file"] == "f"


@pytest.mark.parametrize("content", NOT_TABLES)
def test_an_archive_passes_over_a_member_that_is_no_table(content):
    found = sheets(archive({"other": content, "__MACOSX/t": TABLE, "a/.t": TABLE, "t": TABLE}))
    assert [(sheet.file, sheet.rows) for sheet in found] == [("f/other", []), ("f/t", ROWS)]


def test_an_archive_does_not_pass_over_a_damaged_member():
    cut_short = gzip.compress(TABLE)[:-5]
    with pytest.raises(InputError, match="f/other is damaged"):
        sheets(archive({"other": cut_short, "t": TABLE}))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_needs_no_guess(encoding):
    assert decode("Männer;12".encode(encoding), "f") == ("Männer;12", None)


@pytest.mark.parametrize("encoding", ["cp1252", "mac_roman", "cp850"])
def test_a_code_page_is_told_by_its_accents(encoding):
    assert decode("Männer;décès".encode(encoding), "f") == ("Männer;décès", encoding)


@pytest.mark.parametrize("encoding", ["cp1252", "mac_roman", "cp850"])
@pytest.mark.parametrize(
    "text",
    ["110+ år", "Kön;Ålder", "Døde;Mænd", "Età", "100 anni e più", "Âge;Année", "Año", "Männer", "Île;Zürich;Genève"],
)
def test_one_word_tells_the_code_page(text, encoding):
    late = "1;2\n" * 60_000 + text
    assert decode(late.encode(encoding), "f").text.endswith(text)


def test_a_declared_code_page_holds_unless_the_text_is_unicode():
    for encoding in ("cp1250", "utf-8"):
        assert decode("Płeć".encode(encoding), "f", declared="windows-1250") == ("Płeć", None)


@pytest.mark.parametrize("separator", [";", "\t", "|", "   "])
def test_a_decimal_comma_is_not_taken_for_the_separator(separator):
    rows = [["age", "q"], ["60", "0,1"], ["61", "0,2"]]
    text = "\n".join(separator.join(row) for row in rows)
    (sheet,) = sheets(text.encode())
    assert sheet.rows == rows


@pytest.mark.parametrize("mark", ['"', ""])
def test_numbers_within_labels_do_not_make_the_space_the_separator(mark):
    rows = [["geo", "age", "value"], *[["Union of 27 countries", "From 5 to 9 years", "12"]] * 3]
    (sheet,) = sheets("\n".join(",".join(f"{mark}{cell}{mark}" for cell in row) for row in rows).encode())
    assert list(sheet.rows) == rows


def test_commas_within_quoted_labels_leave_the_space_the_separator():
    (sheet,) = sheets(b'"age" "group" "q"\n"60" "men, married" 0,1\n"61" "men, married" 0,2')
    assert sheet.rows[1] == ["60", "men, married", "0,1"]


def test_rows_keep_the_lines_on_which_they_start():
    (sheet,) = sheets(b'age,"all\ndeaths"\n\n60,12\n')
    assert sheet.lines.tolist() == [1, 4]
    assert str(sheet.error("code", "wrong.", row=1, column=0)) == "f, line 4, column 1: wrong."


def test_a_workbook_is_measured_by_the_rectangle_that_its_cells_span():
    content = workbook({"AB3": 1.5})
    (sheet,) = sheets(content, cells=3 * 28)
    assert sheet.rows == [[""] * 27 + [1.5]]
    with pytest.raises(InputError, match="limit of 83 cells"):
        sheets(content, cells=3 * 28 - 1)


def test_lines_of_text_in_a_workbook_are_split_and_keep_their_rows():
    (sheet,) = sheets(workbook({"A2": "age;deaths", "A3": "60;12", "A5": "61;14"}))
    assert sheet.rows == [*ROWS, ["61", "14"]]
    assert sheet.lines.tolist() == [2, 3, 5]
