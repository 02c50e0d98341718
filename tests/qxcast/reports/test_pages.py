"""What the pages say. Their charts are not drawn."""

import re
from dataclasses import replace

import numpy as np
import pytest

import qxcast
from qxcast.charts.chart import Chart
from qxcast.models.catalogue.registry import MODELS
from qxcast.reports import pages
from qxcast.reports.pages.formulas import fit_formula
from qxcast.reports.pages.page import ORIGIN, Section, render_page


@pytest.fixture(autouse=True)
def skip_drawing(monkeypatch):
    monkeypatch.setattr(Chart, "data_url", lambda chart: "")


def section(page, title):
    return re.search(f'<section data-title="{title}".*?</section>', page, re.DOTALL)[0]


def table_rows(page):
    rows = [re.findall("<td[^>]*>(.*?)</td>", row) for row in re.findall("<tr>(.*?)</tr>", page)]
    return [row for row in rows if row]


def facts(page):
    return dict(re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", page))


def finished_table(ages, qx):
    return qxcast.Projection.of_table(ages, np.arange(2020, 2020 + qx.shape[1]), qx, {"model": "imported"}, ())


def page_of(provenance, rows=()):
    conclusion = Section("Figures", rows=rows)
    return render_page(
        "Title", provenance, population="<i>", headline="", conclusion=conclusion, warnings=[], sections=[]
    )


def test_values_are_written_for_people_and_escaped():
    row = {"a": 12345.678, "b": 0.00123456, "c": None, "d": True, "e": 2020, "f": "<b>"}
    page = page_of({"series": "male", "nothing": None, "interest": 0.012345}, [row])
    assert table_rows(page) == [["12,345.7", "0.001235", "\u2013", "true", "2020", "&lt;b&gt;"]]
    assert facts(section(page, "Provenance")) == {"Series": "male", "Interest": "0.012345"}


def test_the_head_says_whose_it_is_and_when_and_by_whom_it_was_made():
    origin = {"id": 'fit_1"; }</style>', "name": "<b>", "made_at": 86400 + 3660, "author": "<u> (key_1)"}
    page = page_of({ORIGIN: origin})
    assert facts(page) == {"Population": "&lt;i&gt;", "Date": "1970-01-02 01:01 UTC", "Author": "&lt;u&gt; (key_1)"}
    assert page.count("</style>") == 1 and "<b>" not in page


def test_a_dataset_is_described():
    surface = qxcast.Surface(np.arange(60, 63), np.arange(2000, 2002), given_mx=np.full((3, 2), 0.01), open_top=True)
    page = pages.dataset_report(qxcast.Dataset((surface,)), {})
    described = {"Series": "total", "Ages": "60-62+", "Years": "2000-2001", "Exposure": "none: rates alone"}
    assert facts(section(page, "Data")) == described
    assert table_rows(section(page, "Extract of observed q")) == [[age, "0.009950", "0.009950"] for age in ("60", "61")]


@pytest.fixture(scope="module")
def small_series():
    deaths = np.random.default_rng(1).poisson(np.geomspace(300, 100, 8), (6, 8)).astype(float)
    return qxcast.Surface(np.arange(60, 66), np.arange(2000, 2008), deaths, np.full((6, 8), 10_000.0))


def test_a_fit_counts_only_the_cells_that_it_used(small_series):
    shown = facts(pages.fit_report(qxcast.fit(small_series, "lee_carter", exclude_years=[2003]), [], {}))
    assert shown["Years left out"] == "2003"
    assert shown["Cells fitted"] == "42"
    assert shown["Deaths"] == f"{small_series.deaths.sum() - small_series.deaths[:, 3].sum():,.0f}"


def test_a_formula_is_on_the_scale_that_was_fitted(small_series):
    for likelihood, left in {"poisson": "log m", "binomial": "logit q"}.items():
        fit = qxcast.fit(small_series, {"name": "lee_carter", "likelihood": likelihood})
        assert fit_formula(fit)[0] == f"{left} = a(x) + b(x) k(t)"


@pytest.mark.parametrize("name", MODELS)
def test_no_formula_is_cut_short_or_runs_on_into_words(name, sample_fit):

    formula, *_ = fit_formula(replace(sample_fit, model=MODELS[name](name=name)))
    assert formula.count("(") == formula.count(")")
    assert " with " not in formula or " = " not in formula


def test_the_annuity_among_the_key_figures_is_in_arrears_at_2_percent():
    qx = np.repeat([[0.1], [0.2], [1]], 4, axis=1)
    rows = table_rows(section(pages.projection_report(finished_table(np.arange(65, 68), qx), {}), "Key figures"))
    by_hand = 0.9 / 1.02 + 0.9 * 0.8 / 1.02**2
    assert rows[-1] == ["Annuity in arrears at 2%", "65", "any year", f"{by_hand:.2f}"]


def test_a_table_that_does_not_reach_the_end_of_life_has_an_extract_and_no_key_figures():
    page = pages.projection_report(finished_table(np.arange(65, 67), np.array([[0.1, 0.09], [0.2, 0.16]])), {})
    assert table_rows(page) == [["65", "0.100000", "0.090000"], ["66", "0.200000", "0.160000"]]
    assert "does not follow a life to its end" in page


def test_the_conclusion_comes_before_what_supports_it(sample_fit, sample_projection):
    warned = replace(sample_projection, warnings=(qxcast.Notice("a", "Mind this."),))
    titles = re.findall("<h2>(.*?)</h2>", pages.projection_report(warned, {"seed": 1}, sample_fit))
    assert titles[:6] == ["Key figures", "Warnings", "Checks", "Assumptions", "Formula", "Extract of q"]
    assert titles[-1] == "Provenance"


def test_a_first_order_table_stands_beside_its_best_estimate_in_its_own_first_year():
    qx = np.array([[0.3, 0.1, 0.1, 0.1, 0.3], [0.2] * 5, [1] * 5])
    best_estimate = finished_table(np.arange(65, 68), qx)
    margins = qxcast.FirstOrderBasis(method="margins", level_factor=0.5, year=2021, lives=[{"age": 65, "lives": 100}])
    page = pages.projection_report(margins.run(best_estimate), {}, best_estimate=best_estimate)
    best = 0.9 / 1.02 + 0.9 * 0.8 / 1.02**2
    prudent = 0.95 / 1.02 + 0.95 * 0.9 / 1.02**2
    annuity = table_rows(section(page, "Key figures"))[-1]
    assert annuity[2:] == ["2021", f"{prudent:.2f}", f"{prudent / best - 1:+.1%}", f"{best:.2f}"]
    assert table_rows(section(page, "Extract of q"))[0] == ["65", "0.050000", "0.100000", "-50.0%"]
    assert "= 0.5 q(x, t)" in section(page, "Formula")
