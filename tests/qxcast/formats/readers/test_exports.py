"""Exporting a table and importing it again changes no price. The tables are of the synthetic sample, and seeded."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qxcast
from qxcast import Annuity, FirstOrderBasis, InputError, Insurance, LifeExpectancy, Policy, Qx
from qxcast.formats.containers.sheet import Source
from qxcast.formats.readers.exports import export_in_json
from qxcast.formats.readers.finished_tables import ImportSettings
from qxcast.formats.writers.tables import write
from tests.qxcast.formats.forms import notices

FORMS = [(format, layout) for format in ("csv", "xlsx", "parquet") for layout in ("long", "wide")] + [("xtbml", "long")]
SELF_DESCRIBING = ["xlsx", "parquet", "xtbml"]

BY_DIGITS = 1e-13
"""xlsx keeps 16 digits and the others all, and a price is made of some sixty rates."""

BY_LAST_MX = 1e-7
"""For prices up to age 85 that need m at a last age of 120, where no exact line gives it back."""

CLOSURES = {
    "kannisto": (95, {"method": "kannisto"}),
    "kannisto_to_100": (95, {"method": "kannisto", "max_age": 100}),
    "denuit_goderniaux": (95, {"method": "denuit_goderniaux"}),
    "relational": (84, {"method": "relational"}),
    "open": (95, {"method": "none"}),
}
"""The top fitted age, and the closure."""


@pytest.fixture(scope="module")
def tables(sample):
    fits = {top: qxcast.fit(sample["male"], "lee_carter", ages=(70, top), years=(2005, 2019)) for top in (84, 95)}
    tables = {
        name: qxcast.project(fits[top], paths=20, horizon=66, closure=closure)
        for name, (top, closure) in CLOSURES.items()
    }
    margins = {"method": "margins", "year": 2022}
    tables["longevity"] = FirstOrderBasis(**margins, level_factor=0.85, trend_margin=0.002).run(tables["kannisto"])
    tables["mortality"] = FirstOrderBasis(**margins, level_factor=1.2, direction="mortality").run(tables["relational"])
    base = "age,qx\n" + "".join(f"{age},{0.02 * 1.085 ** (age - 70):.5f}\n" for age in range(70, 111))
    scale = "age,improvement\n70,0.015\n71,0.01\n"
    files = Source("t", base.encode()), Source("s", scale.encode())
    tables["imported"] = ImportSettings(base_year=2020, horizon=50).run(*files)
    return tables


def imported_again(table, format, layout="long"):
    return ImportSettings().run(Source("export", b"".join(write([table], format, layout))))


def random_prices(projection, seed, frequency):
    """Annuities, insurances and a valuation; the same ones for any projection that is as closed."""
    random = np.random.default_rng(seed)
    year = int(random.integers(2022, 2026))
    interest = random.uniform(0, 0.04)
    term = None if projection.is_closed else int(random.integers(1, 8))
    cover = {"term": term, "deferment": int(random.integers(0, 4))}
    payments = {"timing": random.choice(["advance", "arrears"]).item(), "frequency": frequency, "escalation": 0.01}
    basis = random.choice(["cohort", "period"]).item()
    rows = {"ages": "70-85", "years": year, "basis": basis}
    reads = [Annuity(interest=interest, **rows, **cover, **payments), Insurance(interest=interest, **rows, **cover)]
    if projection.is_closed:
        reads.append(LifeExpectancy(kind="curtate" if frequency == 1 else "complete", **rows))

    life = {"series": "s", "age": int(random.integers(70, 86)), "amount": 1000, **cover}
    spouse = {"spouse_series": "s", "spouse_age": 72, "reversion": 0.6}
    policies = [
        Policy(id="a", product="annuity", **life, **payments, **spouse),
        Policy(id="i", product="insurance", **life),
    ]
    total = qxcast.value({"s": projection}, policies, year=year, interest=interest).summary()["total"]
    return np.concatenate([*(read.read(projection)["value"] for read in reads), [total]])


@pytest.mark.parametrize(("number", "name"), list(enumerate([*CLOSURES, "longevity", "mortality", "imported"])))
def test_exporting_and_importing_changes_no_price(tables, number, name):
    original = tables[name]
    exported = Qx().read(original)
    within_the_year = BY_LAST_MX if name in ("relational", "longevity", "mortality") else BY_DIGITS
    for position, form in enumerate(FORMS):
        again = imported_again(exported, *form)
        seed = [number, position]
        for frequency, tolerance in (1, BY_DIGITS), (12, within_the_year):
            expected = random_prices(original, seed, frequency)
            assert_allclose(random_prices(again, seed, frequency), expected, rtol=tolerance, err_msg=str(form))


@pytest.mark.parametrize("form", FORMS[:-1])
@pytest.mark.parametrize("ages", ["70-71", "70-120"])
def test_the_quantiles_of_an_export_are_left_out(tables, form, ages):
    exported = Qx(ages=ages, years="2030-2032", quantiles=(0.05, 0.95)).read(tables["kannisto"])
    assert_allclose(Qx().read(imported_again(exported, *form))["value"], exported["value"], rtol=BY_DIGITS)


@pytest.mark.parametrize("form", FORMS)
def test_a_read_of_first_order_rates_comes_back_with_its_margin(tables, form):
    exported = qxcast.FirstOrderRates(method="margins", level_factor=0.9, years="2022-2023").read(tables["kannisto"])
    assert_allclose(Qx().read(imported_again(exported, *form))["value"], exported["value"], rtol=BY_DIGITS)


@pytest.mark.parametrize("format", SELF_DESCRIBING)
@pytest.mark.parametrize(("years", "first"), [("2015-2025", 2020), ("2023-2025", 2023), ("2010-2012", 2012)])
def test_an_export_remembers_its_first_projected_year(tables, format, years, first):
    original = tables["open"]
    again = imported_again(Qx(years=years).read(original), format)
    assert again.first_projected_year == first
    assert again.jump_off_year == min(2019, first)
    assert not again.is_first_order


@pytest.mark.parametrize("format", SELF_DESCRIBING)
@pytest.mark.parametrize("direction", ["longevity", "mortality"])
def test_a_first_order_table_stays_one_however_often_it_is_exported(tables, format, direction):
    again = tables[direction]
    for _ in range(2):
        again = imported_again(Qx(years="2022-2023").read(again), format)
        assert again.about["first_order"]["direction"] == direction
        assert "first_order_table" in notices(again)
    with pytest.raises(InputError, match="already"):
        FirstOrderBasis(method="margins", level_factor=0.9).run(again)


@pytest.mark.parametrize("format", SELF_DESCRIBING)
def test_a_read_of_first_order_rates_is_first_order_too(tables, format):
    read = qxcast.FirstOrderRates(method="margins", level_factor=0.9, years="2022-2023")
    assert imported_again(read.read(tables["kannisto"]), format).is_first_order


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_csv_cannot_say_what_it_is_and_the_import_says_so(tables, layout):
    again = imported_again(Qx(years="2022-2023").read(tables["longevity"]), "csv", layout)
    assert "first-order" in notices(again)["origin_unknown"]


@pytest.mark.parametrize("format", ["xlsx", "parquet"])
def test_an_export_of_m_does_not_pass_for_q(tables, format):
    with pytest.raises(InputError, match="export of mx"):
        imported_again(qxcast.Mx(years="2022-2023").read(tables["open"]), format)


@pytest.mark.parametrize("comments", ["Study data", "[1]", '{"about": 1}', '{"about": {"projection": []}}'])
def test_other_comments_are_no_export(comments):
    assert export_in_json(comments) is None


@pytest.mark.parametrize("format", SELF_DESCRIBING)
def test_an_imported_table_keeps_its_sex(format):
    table = ImportSettings(base_year=2020, horizon=1).run(Source("women.csv", b"age,qx\n70,0.01\n71,0.02\n"))
    export = Source(f"export.{format}", b"".join(write([Qx(years=[2020, 2021]).read(table)], format)))
    scale = Source("men.csv", b"age,improvement\n70,0.015\n71,0.01\n")
    assert "the table is female" in notices(ImportSettings().run(export, scale))["sex_mismatch"]
