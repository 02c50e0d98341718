"""The method quantile. Its confidence is checked by simulation in `test_achieved_confidence`."""

from dataclasses import replace

import numpy as np
import pytest

import qxcast
from benchmarks.first_order import even_lives
from benchmarks.thinning import thinned
from qxcast import FirstOrderBasis, FirstOrderRates, LifeExpectancy
from tests.qxcast.actuarial.tables import finished, notices_of, population, refused, simulated, value_of
from tests.shared_data import hmd

WORKERS = even_lives(range(35, 65), 30_000)


def basis_of(projection, **settings):
    return FirstOrderBasis(method="quantile", **settings).run(projection)


@pytest.mark.parametrize(
    ("direction", "read"),
    [
        ("longevity", qxcast.Annuity(ages=65, interest=0.03, timing="advance", quantiles="0.95,0.97")),
        ("mortality", qxcast.Insurance(ages=65, interest=0.03, quantiles="0.95,0.97")),
    ],
)
def test_without_chance_the_price_is_the_quantile_of_the_paths(sample_projection, direction, read):
    lives = [{"age": 65, "lives": 1e12}]
    basis = basis_of(sample_projection, direction=direction, lives=lives, confidence=0.95, interest=0.03)
    (row,) = read.read(sample_projection).rows()
    price = value_of(read.model_copy(update={"quantiles": ()}), basis)
    assert row["quantile_0.95"] < price < row["quantile_0.97"]


def test_a_term_of_one_year_covers_that_years_deaths(sample_fit):
    projection = qxcast.project(sample_fit, horizon=15, paths=20_000, seed=1)
    fresh = qxcast.project(sample_fit, horizon=15, paths=20_000, seed=2)
    basis = basis_of(projection, confidence=0.95, lives=even_lives(range(60, 90), 120_000), year=2030, term=1)
    qx = qxcast.Scenarios(ages="60-89", years=2030).read(fresh)["value"].reshape(-1, 30)
    deaths = np.random.default_rng(2).binomial(4000, qx).sum(axis=1)
    assert np.mean(deaths >= 4000 * basis.qx[60:90, 0].sum()) == pytest.approx(0.95, abs=0.008)


def test_cells_that_the_portfolio_cannot_reach_do_not_move_its_rates(sample_projection):
    """The children's time index counts five times over, which spreads their q over many powers of ten."""
    simulation = sample_projection.simulation
    (member,) = simulation.members
    bx = member.parameters["bx"]
    wild_bx = replace(bx, values=np.where(bx.index < 35, 5, 1) * bx.values)
    wild_member = replace(member, parameters={**member.parameters, "bx": wild_bx})
    wild = replace(sample_projection, simulation=replace(simulation, members=(wild_member,)))

    basis = basis_of(wild, lives=WORKERS)
    assert (basis.qx[35:] == basis_of(sample_projection, lives=WORKERS).qx[35:]).all()
    assert basis.mx[8, -1] == pytest.approx(wild.mx[8, -1] / 10)


def test_fewer_lives_and_unequal_amounts_widen_it(sample_projection):
    def rates(*entries):
        lives = [{"age": 65, "lives": count, "amount": amount} for count, amount in entries]
        return basis_of(sample_projection, lives=lives).qx[65:120].diagonal()

    many = rates((3000, 1))
    np.testing.assert_allclose(rates((3000, 5000)), many)
    assert (rates((300, 1)) < many).all()
    assert (rates((2900, 1), (100, 50)) < many).all()


def test_the_read_shows_the_rates_that_a_basis_for_the_population_has():
    table = FirstOrderRates(method="quantile", year=2013, years="2013-2017").read(simulated())
    assert table["value"].tolist() == basis_of(simulated(), year=2013).qx.T.ravel().tolist()


@pytest.mark.parametrize(("direction", "factor"), [("longevity", 0.5), ("mortality", 2)])
def test_a_best_estimate_that_has_the_confidence_already_gets_no_margin(direction, factor):
    beyond_every_path = replace(simulated(), qx=simulated().qx * factor)
    assert (basis_of(beyond_every_path, direction=direction).qx == beyond_every_path.qx[:, -6:]).all()


def test_what_it_refuses(sample_projection):
    with refused("no_paths", field="method"):
        basis_of(finished(population=population([[1000]])))
    with refused("portfolio_too_small", field="lives"):
        basis_of(sample_projection, lives=[{"age": 65, "lives": 3}])
    with refused("paths_too_wide"):
        basis_of(replace(simulated(), qx=simulated().qx / 20), direction="mortality")
    with refused("term_needed", field="term"):
        basis_of(sample_projection, lives=WORKERS, direction="mortality", interest=0)
    assert not basis_of(sample_projection, lives=WORKERS, direction="mortality", interest=0, term=20).warnings


def test_a_margin_that_more_than_doubles_mortality_warns():
    basis = basis_of(replace(simulated(), qx=simulated().qx / 2), direction="mortality")
    assert "margin_very_wide" in notices_of(basis)


@pytest.mark.parametrize(("lives_fitted", "ages"), [(None, (0, 100)), (30_000, (30, 95))])
def test_dutch_workers_get_an_expectancy_within_that_of_the_paths(lives_fitted, ages):
    series = hmd("NLD")["male"]
    if lives_fitted:
        series = thinned(series, np.random.default_rng(1), lives_fitted)
    projection = qxcast.project(qxcast.fit(series, "lee_carter", ages=ages), horizon=90, paths=1000)
    basis = basis_of(projection, lives=WORKERS)
    (row,) = LifeExpectancy(ages=55, quantiles="0.97,0.999").read(projection).rows()
    assert row["quantile_0.97"] < value_of(LifeExpectancy(ages=55), basis) < row["quantile_0.999"]
    assert (basis.qx > 0).all()
