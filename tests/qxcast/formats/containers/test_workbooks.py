"""Every kind of workbook gives the same sheets."""

import subprocess

import pytest

import qxcast
from qxcast.errors import TooLargeError
from qxcast.formats.containers import workbook_process, workbook_reader
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.containers.unpacking import Unpacker
from qxcast.formats.readers.finished_tables import ImportSettings
from qxcast.formats.readers.policies import read_policies
from qxcast.formats.readers.records import dataset_of_records
from qxcast.formats.records.options import RecordOptions
from tests.qxcast.formats.containers.samples import ERROR, TABLE, WORKBOOKS, xls, xlsx, xml_workbook_of
from tests.qxcast.formats.forms import read, refusal, zipped
from tests.shared_data import shared

each_kind = pytest.mark.parametrize("write", WORKBOOKS.values(), ids=WORKBOOKS)


def sheets(content):
    return Unpacker(FileLimits()).sheets("f", content)


@each_kind
def test_the_cells_keep_their_places_and_an_error_is_no_empty_cell(write):
    (sheet,) = sheets(write([["Décès & âge", "", ""], ["", "", ""], ["", 0.1, ERROR]]))
    assert sheet.name == "data"
    assert list(sheet.rows) == [["Décès & âge", "", ""], ["", 0.1, ERROR]]
    assert list(sheet.lines) == [1, 3]


@each_kind
def test_a_workbook_is_read_as_any_upload(write):
    assert read(zipped(book=write(TABLE)))["male"].deaths[2, 1] == 1321

    table = write([["age", "qx"], [0, 0.25], [1, 1]])
    assert ImportSettings().run(Source("t", table)).qx[0, 0] == 0.25

    policies = write([["id", "series", "age", "product", "amount"], ["A", "male", 65, "insurance", 7]])
    assert list(read_policies(Source("p", policies), {"male"}, None, FileLimits(), 10).lines) == [2]

    records = write(
        [["birth_date", "entry_date", "exit_date", "status"], ["1950-01-01", "2020-01-01", "2020-07-01", "dead"]]
    )
    assert dataset_of_records(Source("r", records), RecordOptions(), FileLimits())["total"].deaths.sum() == 1


@pytest.mark.parametrize("write", [xlsx, xls])
def test_merged_cells_are_told(write):
    (sheet,) = sheets(write([[""], ["age", "Males"], ["", 2000, 2001]], merged=(1, 1, 1, 2)))
    assert list(sheet.merged) == [(2, 2, 1, 2)]


def test_an_xml_workbook_skips_and_merges_cells():
    rows = (
        '<Row ss:Index="2"><Cell ss:MergeAcross="1" ss:MergeDown="1"><Data ss:Type="String"><B>Ma</B>les</Data>'
        '<Comment><Data>a note</Data></Comment></Cell><Cell><Data ss:Type="DateTime">2020-01-01T00:00:00</Data></Cell>'
        '</Row><Row ss:Span="1"/><Row><Cell ss:Index="2"><Data ss:Type="Number">1.234</Data></Cell></Row>'
    )
    (sheet,) = sheets(xml_workbook_of(rows))
    assert list(sheet.rows) == [["Males", "", "2020-01-01"], ["", 1.234, ""]]
    assert list(sheet.lines) == [2, 5]
    assert list(sheet.merged) == [(2, 3, 0, 1)]


def test_a_parser_that_crashes_ends_only_its_own_process(tmp_path, monkeypatch):
    program = tmp_path / "crash.py"
    program.write_text("import os, signal; os.kill(os.getpid(), signal.SIGKILL)")
    monkeypatch.setattr(workbook_reader, "__file__", str(program))
    error = refusal(xls(TABLE))
    assert error.code == "unreadable_file"
    assert isinstance(error.__cause__, subprocess.CalledProcessError)


def test_a_parser_that_hangs_is_stopped(tmp_path, monkeypatch):
    program = tmp_path / "hang.py"
    program.write_text("import time; time.sleep(30)")
    monkeypatch.setattr(workbook_reader, "__file__", str(program))
    monkeypatch.setattr(workbook_process, "_MOST_SECONDS", 0.1)
    with pytest.raises(TooLargeError, match="seconds"):
        read(xls(TABLE))


def test_a_real_xls_table():
    projection = qxcast.read_table(shared("data/offices/th00-02/TH00-02_D.xls"))
    assert projection.qx[65, 0] == pytest.approx(0.0171909, abs=5e-8)


def test_a_real_xml_workbook():
    (sheet,) = sheets(shared("data/offices/istat/istat_pop_2021.xls").read_bytes())
    assert ["65 anni", "", 350200, 382732, 732932] in list(sheet.rows)
    assert (6, 6, 2, 4) in sheet.merged
