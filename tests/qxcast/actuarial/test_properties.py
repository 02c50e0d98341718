"""What must hold for any method, direction and table, fitted or imported. All the data are synthetic."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import qxcast
from qxcast import Annuity, FirstOrderBasis, FirstOrderRates, Insurance, LifeExpectancy, LifeTable, Survival
from qxcast.formats.containers.sheet import Source
from qxcast.formats.readers.finished_tables import ImportSettings
from tests.qxcast.actuarial.tables import finished, notices_of
from tests.qxcast.valuation.policies import valuation_of

ROUNDING = 1e-12
AGES = np.arange(70, 96)
FITTED = {
    "plain": ("lee_carter", {}, {}),
    "excluded": ("cbd", {"exclude_years": [2018, 2019]}, {"jump_off": "observed"}),
    "steered": ("lee_carter", {}, {"long_term_rate": {"rates": [{"age": 80, "rate": 0.01}]}}),
    "closed early": ("apc", {}, {"closure": {"method": "denuit_goderniaux", "max_age": 105}}),
}


@cache
def table_named(name):
    if name in FITTED:
        model, fit_settings, settings = FITTED[name]
        rng = np.random.default_rng(1)
        mx = 0.02 * np.exp(0.1 * (AGES[:, None] - 70) + np.cumsum(rng.normal(-0.015, 0.02, 20)))
        exposure = np.full(mx.shape, 20_000.0)
        series = qxcast.Surface(AGES, np.arange(2000, 2020), rng.poisson(mx * exposure).astype(float), exposure)
        return qxcast.project(qxcast.fit(series, model, **fit_settings), horizon=65, paths=30, **settings)
    rows = "".join(f"{age},{min(0.02 * 1.1 ** (age - 70), 1)}\n" for age in range(70, 113))
    table = Source("q.csv", f"age,qx\n{rows}".encode())
    if name == "static":
        return ImportSettings().run(table)
    scale = Source("scale.csv", b"age,improvement\n70,0.02\n71,0.01\n")
    return ImportSettings(base_year=2012).run(table, scale)


tables = st.sampled_from([*FITTED, "static", "improving"]).map(table_named)
directions = st.sampled_from(["longevity", "mortality"])
ages = st.integers(70, 105)
years = st.integers(2024, 2030)
interests = st.floats(0, 0.1)
terms = st.none() | st.integers(1, 30)
annuity_terms = st.fixed_dictionaries(
    {
        "term": terms,
        "deferment": st.integers(0, 10),
        "timing": st.sampled_from(["advance", "arrears"]),
        "frequency": st.sampled_from([1, 12]),
        "escalation": st.floats(0, 0.03),
    }
)


@st.composite
def margins(draw, table, direction, methods=("margins", "uniform", "portfolio", "per_age", "quantile")):
    method = draw(st.sampled_from([method for method in methods if table.paths or method != "quantile"]))
    settings = {"method": method, "direction": direction, "year": draw(st.integers(2020, 2024))}
    if method != "margins":
        return settings | {"confidence": draw(st.floats(0.6, 0.999))}
    level_factors = st.floats(0.3, 1) if direction == "longevity" else st.floats(1, 4)
    return settings | {"level_factor": draw(level_factors), "trend_margin": draw(st.floats(0, 0.03))}


@st.composite
def bases(draw, table, direction):
    entry = {"age": st.integers(70, 95), "lives": st.floats(5000, 1e6), "amount": st.floats(1, 1e5)}
    lives = draw(st.lists(st.fixed_dictionaries(entry), min_size=1, max_size=4))
    return FirstOrderBasis(lives=lives, **draw(margins(table, direction))).run(table)


@st.composite
def life_reads(draw, direction):
    """A read that this direction is prudent for: its class, and its options other than the rows."""
    options = {"basis": draw(st.sampled_from(["cohort", "period"]))}
    if direction == "mortality":
        return Insurance, options | {"interest": draw(interests), "term": draw(terms)}
    read = draw(st.sampled_from([Annuity, LifeExpectancy, Survival]))
    if read is Annuity:
        return read, options | draw(annuity_terms) | {"interest": draw(st.floats(-0.02, 0.1))}
    if read is Survival:
        return read, options | {"term": draw(st.integers(0, 40))}
    return read, options | {"kind": draw(st.sampled_from(["complete", "curtate"]))}


@st.composite
def policies(draw, direction):
    """A policy that this direction is prudent for."""
    policy = {"series": "male", "age": draw(ages), "amount": draw(st.floats(1, 1e6))}
    if direction == "mortality":
        return policy | {"product": "insurance", "term": draw(terms)}
    spouse = {"reversion": draw(st.sampled_from([0, 0.6, 1])), "spouse_series": "male", "spouse_age": draw(ages)}
    return policy | {"product": "annuity"} | draw(annuity_terms) | spouse


@given(data=st.data(), table=tables, direction=directions, product=directions, year=years)
def test_a_read_is_never_cheaper_in_the_direction_of_its_basis_and_otherwise_warns(
    data, table, direction, product, year
):
    basis = data.draw(bases(table, direction))
    read, options = data.draw(life_reads(product))
    read = read(years=year, **options)
    prudent = read.read(basis)
    best = read.read(table)["value"]
    if product == direction:
        assert (prudent["value"] >= best * (1 - ROUNDING)).all()
    assert ("imprudent_basis" in notices_of(prudent)) == (prudent["value"] < best * (1 - 1e-9)).any()


@given(data=st.data(), table=tables, direction=directions, year=years, interest=interests)
def test_nor_is_a_policy(data, table, direction, year, interest):
    basis = data.draw(bases(table, direction))
    products = data.draw(st.lists(directions, min_size=1, max_size=4))
    portfolio = [data.draw(policies(product)) for product in products]
    prudent = valuation_of({"male": basis}, *portfolio, year=year, interest=interest).policies
    central_table = replace(table, paths=0, simulation=None)
    best = valuation_of({"male": central_table}, *portfolio, year=year, interest=interest).policies["value"]
    is_in_direction = np.array(products) == direction
    assert (prudent["value"] >= best * (1 - ROUNDING))[is_in_direction].all()
    assert ("imprudent_basis" in notices_of(prudent)) == (prudent["value"] < best * (1 - 1e-9)).any()


def assert_row_stands_alone(data, read, options, table):
    age, *other_ages = data.draw(st.lists(ages, min_size=2, max_size=4, unique=True))
    *other_years, year = sorted(data.draw(st.lists(years, min_size=2, max_size=3, unique=True)))
    (row,) = read(ages=age, years=year, **options).read(table).rows()
    many = read(ages=[age, *other_ages], years=[*other_years, year, year + 1], **options).read(table).rows()
    assert pytest.approx(row, rel=ROUNDING, abs=0) in many


@given(data=st.data(), table=tables, direction=directions, product=directions, is_first_order=st.booleans())
def test_asking_for_other_rows_changes_no_price(data, table, direction, product, is_first_order):
    if is_first_order:
        table = data.draw(bases(table, direction))
    read, options = data.draw(life_reads(product) | st.just((qxcast.Qx, {})))
    assert_row_stands_alone(data, read, options | {"quantiles": [0.9] if table.paths else []}, table)


@given(data=st.data(), table=tables, direction=directions, has_year=st.booleans())
def test_asking_for_other_rows_changes_no_first_order_rate(data, table, direction, has_year):
    # An imported table has no lives of its own for the other methods.
    settings = data.draw(margins(table, direction) if table.paths else margins(table, direction, ["margins"]))
    if not has_year:
        del settings["year"]
    assert_row_stands_alone(data, FirstOrderRates, settings, table)


@given(data=st.data(), table=tables, direction=directions)
def test_other_policies_change_no_policys_value(data, table, direction):
    tables = {"male": data.draw(bases(table, direction))}
    first, *others = data.draw(st.lists(directions.flatmap(policies), min_size=2, max_size=4))
    alone = valuation_of(tables, first, year=2025).policies["value"][0]
    assert valuation_of(tables, first, *others, year=2025).policies["value"][0] == pytest.approx(alone, rel=ROUNDING)


@given(qx=arrays(float, (4, 7), elements=st.floats(0, 1)), basis=st.sampled_from(["cohort", "period"]))
def test_no_expectancy_passes_the_last_age_whatever_the_rates(qx, basis):
    table = finished(np.vstack([qx, np.ones(7)]))
    years_left = np.arange(5, 0, -1)
    assert (LifeExpectancy(years=2000, basis=basis).read(table)["value"] <= years_left).all()
    assert (LifeTable(year=2000).read(table)["ex"] <= years_left).all()


def test_nor_does_it_on_the_paths():
    table = table_named("plain")
    simulation = table.simulation
    low_scales = tuple(scale / 1e6 for scale in simulation.scales)
    immortal = replace(table, mx=table.mx / 1e6, simulation=replace(simulation, scales=low_scales))
    (row,) = LifeExpectancy(ages=70, quantiles=0.99).read(immortal).rows()
    assert 50.9 < row["mean"] <= row["quantile_0.99"] <= 51
