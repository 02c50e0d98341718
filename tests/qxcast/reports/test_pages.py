"""What the pages say. Their charts are not drawn."""

import re
from unittest.mock import Mock

import numpy as np
import pytest

import qxcast
from qxcast.reports import charts, pages
from qxcast.reports.canvas import Chart
from qxcast.reports.pages.page import Section, render_page


@pytest.fixture(autouse=True)
def skip_drawing(monkeypatch):
    monkeypatch.setattr(charts, "draw_chart", lambda draw, title, caption, **_: Chart(title, caption, ""))


def table_rows(page):
    rows = [re.findall("<td>(.*?)</td>", row) for row in re.findall("<tr>(.*?)</tr>", page)]
    return [row for row in rows if row]


def facts(page):
    return dict(re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", page))


def finished_table(ages, qx):
    return qxcast.Projection.of_table(ages, np.arange(2020, 2020 + qx.shape[1]), qx, {"model": "imported"}, ())


def test_values_are_written_for_people_and_escaped():
    row = {"a": 12345.678, "b": 0.00123456, "c": None, "d": True, "e": 2020, "f": "<b>"}
    page = render_page("Title", {"series": "male", "nothing": None}, [], [Section("Figures", rows=[row])])
    assert table_rows(page) == [["12,345.7", "0.001235", "\u2013", "true", "2020", "&lt;b&gt;"]]
    assert facts(page) == {"series": "male"}


def test_a_dataset_is_described():
    surface = qxcast.Surface(np.arange(60, 63), np.arange(2000, 2002), given_mx=np.full((3, 2), 0.01), open_top=True)
    page = pages.dataset_report(qxcast.Dataset((surface,)), {})
    assert facts(page) == {"Series": "total", "Ages": "60-62+", "Years": "2000-2001", "Exposure": "none: rates alone"}


def test_a_fit_counts_only_the_cells_that_it_used():
    deaths = np.random.default_rng(1).poisson(np.geomspace(300, 100, 8), (6, 8)).astype(float)
    surface = qxcast.Surface(np.arange(60, 66), np.arange(2000, 2008), deaths, np.full((6, 8), 10_000.0))
    shown = facts(pages.fit_report(qxcast.fit(surface, "lee_carter", exclude_years=[2003]), [], {}))
    assert shown["Years left out"] == "2003"
    assert shown["Cells fitted"] == "42"
    assert shown["Deaths"] == f"{deaths.sum() - deaths[:, 3].sum():,.0f}"


def test_the_annuity_among_the_key_figures_is_in_arrears_at_2_percent():
    qx = np.repeat([[0.1], [0.2], [1]], 4, axis=1)
    rows = table_rows(pages.projection_report(finished_table(np.arange(65, 68), qx), {}))
    by_hand = 0.9 / 1.02 + 0.9 * 0.8 / 1.02**2
    assert rows[-1] == ["Annuity in arrears at 2%", "65", "2020", f"{by_hand:.2f}"]


def test_improvements_are_mapped_by_age_and_year_in_percent(monkeypatch):
    monkeypatch.setattr(charts, "heat_map", Mock(wraps=charts.heat_map))
    qx = np.array([[0.1, 0.09, 0.09, 0.045], [0.2, 0.2, 0.16, 0.2]])
    page = pages.projection_report(finished_table(np.arange(65, 67), qx), {})
    _, years, values = charts.heat_map.call_args.args
    assert years.tolist() == [2021, 2022, 2023]
    np.testing.assert_allclose(values, [[10, 0, 50], [0, 20, -25]], atol=1e-12)
    assert not table_rows(page)  # The table does not reach the end of life.
