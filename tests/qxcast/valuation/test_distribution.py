"""Chance deaths against exact distributions, the sources of the spread, and grouped lives against exact ones."""

import datetime
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import qxcast
from qxcast.projection.adjusted_paths import AdjustedSimulation, Shift
from qxcast.valuation import basis
from tests.qxcast.actuarial.tables import PATHS, finished, path_qx, simulated
from tests.qxcast.valuation import plain
from tests.qxcast.valuation.policies import ANNUITY, INSURANCE, valuation_of

DATE = datetime.date(2021, 9, 17)


def with_chance(policies, **settings):
    settings |= {"interest": plain.CURVE, "dependence": "independent", "chance_deaths": True}
    return qxcast.value(plain.tables(), policies, valuation_date=DATE, **settings).summary()


@pytest.mark.parametrize("seed", range(20))
def test_one_policy_pays_what_it_can_with_the_right_chances(seed):
    (policy,) = plain.random_policies(np.random.default_rng(seed), 1, DATE)
    values, chances = plain.outcomes(policy, DATE)
    distribution = with_chance([policy], quantiles=[0.05, 0.3, 0.6, 0.9])["distribution"]
    for level in 0.05, 0.3, 0.6, 0.9, 0.995:
        quantile = distribution[f"quantile_{level}"]
        error = 4 * np.sqrt(level * (1 - level) / distribution["scenarios"])
        assert (
            chances[values < quantile - 1e-7].sum() - error <= level <= chances[values < quantile + 1e-7].sum() + error
        )


def test_the_variances_of_a_large_book_add_up():
    kinds = plain.random_policies(np.random.default_rng(1), 20, DATE)
    kinds = [kind.model_copy(update={"amount": 1000}) for kind in kinds]
    policies = [kind.model_copy(update={"id": f"{kind.id}.{copy}"}) for kind in kinds for copy in range(100)]
    outcomes = [plain.outcomes(kind, DATE) for kind in kinds]
    sd = np.sqrt(100 * sum((values - values @ chances) ** 2 @ chances for values, chances in outcomes))
    result = with_chance(policies)
    assert result["distribution"]["sd"] == pytest.approx(sd, rel=0.02)
    assert result["distribution"]["quantile_0.5"] == pytest.approx(result["total"], abs=0.05 * sd)
    assert result["sources"] == {
        "trend": None,
        "basis": None,
        "chance": pytest.approx({"sd": sd, "share": 1}, rel=0.02),
    }


def test_rare_deaths_have_the_binomial_tail():
    """The normal distribution would put this quantile at 18.1 deaths."""
    policies = [INSURANCE | {"term": 1, "amount": 1}] * 5000
    valuation = valuation_of({"male": finished([[0.002], [1]])}, *policies, interest=0, chance_deaths=True)
    distribution = valuation.summary()["distribution"]
    assert distribution["sd"] == pytest.approx(np.sqrt(5000 * 0.002 * 0.998), rel=0.03)
    assert distribution["quantile_0.995"] == pytest.approx(stats.binom.ppf(0.995, 5000, 0.002), abs=0.5)


def test_policies_that_pay_nothing_have_no_spread():
    result = valuation_of({"male": finished()}, *[ANNUITY | {"term": 0}] * 300, chance_deaths=True).summary()
    assert result["distribution"]["sd"] == result["total"] == 0
    assert result["sources"]["chance"] == {"sd": 0, "share": 0}


def studied(reference, errors):
    """A basis whose log m has these errors, one for each path."""
    shift = Shift("log_m", np.tile(errors, (len(reference.ages), 1)), np.ones(len(errors)))
    first = int(reference.ages[0]), int(reference.years[0])
    simulation = AdjustedSimulation(reference.simulation, reference.mx, *first, shift, np.ones_like(reference.mx))
    return replace(reference, simulation=simulation, paths=len(errors))


def test_trend_basis_and_chance_by_hand():
    errors = np.random.default_rng(1).normal(0, 0.5, PATHS)
    table = studied(simulated(), errors)
    trend_qx = path_qx(simulated(), 60, 2015)
    qx = path_qx(table, 60, 2015)
    policies = [INSURANCE | {"term": 1, "amount": 1}] * 100
    result = valuation_of({"male": table}, *policies, year=2015, interest=0, chance_deaths=True).summary()
    sources = result["sources"]
    assert sources["trend"]["sd"] == pytest.approx(100 * trend_qx.std(ddof=1))
    assert sources["basis"]["sd"] == pytest.approx(100 * (qx - trend_qx).std(ddof=1))
    assert sources["chance"]["sd"] == pytest.approx(np.sqrt(100 * np.mean(qx * (1 - qx))), rel=0.02)
    assert sum(source["share"] for source in sources.values()) == pytest.approx(1)
    assert result["distribution"]["sd"] == pytest.approx(np.hypot(100 * qx.std(), sources["chance"]["sd"]), rel=0.02)


def test_a_study_on_a_finished_table_has_no_trend():
    tables = {"male": studied(finished(), np.array([-0.1, 0.1])), "other": studied(finished(), np.zeros(2))}
    result = valuation_of(tables, ANNUITY, ANNUITY | {"series": "other"}, dependence="comonotone").summary()
    sd = pytest.approx(result["distribution"]["sd"])
    assert result["sources"] == {"trend": None, "basis": {"sd": sd, "share": 1}, "chance": None}


def test_grouping_lives_on_the_paths_hardly_moves_the_distribution(sample_fit, monkeypatch):
    rng = np.random.default_rng(1)
    table = qxcast.project(sample_fit, paths=30)
    policies = []
    for _ in range(600):
        policy = ANNUITY | {"age": rng.uniform(60, 90), "amount": rng.lognormal(9, 1), "frequency": 4}
        couple = {"reversion": 0.5, "spouse_series": "male", "spouse_age": policy["age"] + rng.normal(-3, 3)}
        policies.append(policy | couple if rng.random() < 0.5 else policy)

    def result():
        return valuation_of({"male": table}, *policies, valuation_date="2025-05-20", interest=0.02).summary()

    grouped = result()
    monkeypatch.setattr(basis, "MOST_LIVES_ON_PATHS", 10_000)
    exact = result()
    assert "ages_on_paths" in grouped["about"]
    assert "ages_on_paths" not in exact["about"]
    assert grouped["total"] == exact["total"]
    assert grouped["distribution"] == pytest.approx(exact["distribution"], abs=0.003 * exact["distribution"]["sd"])


@pytest.mark.parametrize("premium", [0, 0.003])
def test_no_quantile_is_below_the_cost_with_no_death(premium):
    """Nobody dies with a chance of 61%."""
    policies = [INSURANCE | {"term": 1, "amount": 1, "premium": premium}] * 1000
    valuation = valuation_of({"male": finished([[0.0005], [1]])}, *policies, chance_deaths=True)
    assert valuation.summary()["distribution"]["quantile_0.025"] == pytest.approx(-1000 * premium)
