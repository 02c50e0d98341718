"""One workbook for several projections, the look of every workbook, and the names of files."""

import io
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import qxcast
from qxcast.formats.containers.sheet import Source
from qxcast.formats.readers.finished_tables import ImportSettings
from qxcast.formats.writers.file_names import file_name
from qxcast.formats.writers.tables import write
from qxcast.formats.writers.workbook import WorkbookTable, workbook_name, write_workbook
from qxcast.projection.select_factors import SelectFactors

YEARS = range(2017, 2024)


@pytest.fixture(scope="module")
def tables(sample, sample_projection):
    """Men's best estimate, and women's first-order table."""
    women = qxcast.project(qxcast.fit(sample["female"], "lee_carter"), paths=20)
    prudent = qxcast.FirstOrderBasis(method="margins", level_factor=0.9, year=2020).run(women)
    return [WorkbookTable(each, {"dataset_name": "=Österreich.csv"}) for each in (sample_projection, prudent)]


@pytest.fixture(scope="module")
def content(tables):
    return write_workbook(tables, years=range(2020, 2024), year=2025, interest=0.03)


def opened(content):
    return openpyxl.load_workbook(io.BytesIO(content))


def by_label(sheet):
    return {label: values for label, *values in sheet.iter_rows(values_only=True)}


def test_the_summary_checks_and_assumptions_are_those_of_each_table(tables, content):
    book = opened(content)
    assert book.sheetnames == ["summary", "q male", "q female", "checks", "assumptions", "about"]
    summary = by_label(book["summary"])
    assert summary["Basis"] == ["Best estimate", "First order, prudent against longevity"]
    read = qxcast.Annuity(ages=65, years=2025, interest=0.03, timing="arrears")
    prices = [read.read(table.projection)["value"][0] for table in tables]
    assert summary["Annuity of 1 at 65, in arrears, at 3%"] == pytest.approx(prices, abs=5e-4)
    assert by_label(book["assumptions"])["level_factor"] == [None, 0.9]
    results = [row[1] for row in book["checks"].iter_rows(values_only=True) if row[0] == "male"]
    assert results.count("Passed") == sum(check.passed for check in tables[0].projection.checks) > 0
    assert all(cell.data_type != "f" for sheet in book for row in sheet.iter_rows() for cell in row)


@pytest.mark.parametrize("choice", ["sheet", "series"])
def test_each_table_imports_again_as_what_it_was(tables, content, choice):
    for (projection, *_), sex in zip(tables, ["male", "female"], strict=True):
        settings = {"sheet": f"q {sex}"} if choice == "sheet" else {"series": sex}
        again = ImportSettings(**settings).run(Source("tables.xlsx", content))
        np.testing.assert_allclose(again.qx, projection.qx[:, np.isin(projection.years, again.years)], rtol=1e-15)
        assert (again.about["sex"], again.is_first_order) == (sex, projection.is_first_order)


def test_a_workbook_of_one_table_imports_unaided_and_one_of_two_asks_which(tables, content):
    again = ImportSettings().run(Source("one.xlsx", write_workbook(tables[:1], years=YEARS)))
    assert (again.years[0], again.first_projected_year) == (2017, 2020)
    with pytest.raises(qxcast.InputError, match="q male"):
        ImportSettings().run(Source("two.xlsx", content))


def test_a_select_table_has_its_factors_and_tables_of_one_sex_are_numbered(sample_projection):
    select = replace(sample_projection, selection=SelectFactors(factors=(0.5, 0.8)).layer(sample_projection.ages))
    content = write_workbook([WorkbookTable(sample_projection), WorkbookTable(select)], years=YEARS)
    assert by_label(opened(content)["select male 2"])[65] == [0.5, 0.8]
    again = ImportSettings(sheet="q male 2").run(Source("tables.xlsx", content))
    assert "selection_left_out" in [notice.code for notice in again.warnings]


def test_years_are_numbers_panes_are_frozen_and_the_projection_is_marked(sample_projection):
    rates = qxcast.Qx(ages="65,66", years=list(YEARS)).read(sample_projection)
    alone = opened(b"".join(write([rates], "xlsx", "wide")))["table"]
    in_workbook = opened(write_workbook([WorkbookTable(sample_projection)], [65, 66], YEARS))["q male"]
    for sheet in alone, in_workbook:
        assert [cell.value for cell in sheet[1]] == ["age", *YEARS] and sheet.freeze_panes == "B2"
        assert [cell.value for cell in sheet[1] if cell.comment] == [2020]
        assert [bool(cell.border.left.style) for cell in sheet[2]] == [column == 4 for column in range(8)]
    long = opened(b"".join(write([rates], "xlsx")))["table"]
    assert {cell.value for cell in long["B"][1:] if cell.fill.fill_type} == {2020, 2021, 2022, 2023}


def test_file_names_say_what_a_file_is_in_safe_characters(tables):
    assert workbook_name(tables) == "osterreich-male-female-lee-carter-first-order-tables.xlsx"
    assert file_name([{"table": "annuity-male@3", "series": "male"}], "life_table", "csv") == (
        "annuity-male@3-life-table.csv"
    )
    assert file_name([{"dataset_name": '../"日本"\r\n', "series": "male"}], "cells", "csv") == "male-cells.csv"
    assert len(file_name([{"dataset_name": "x" * 500}], "qx", "csv")) < 200
