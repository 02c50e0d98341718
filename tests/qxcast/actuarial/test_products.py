"""Every product, cover and premium, against a plain calculation that goes payment by payment."""

import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pydantic import ValidationError

from qxcast import Annuity, Insurance, LifeExpectancy, Survival
from qxcast.actuarial.contingencies import Endowment, PureEndowment
from qxcast.actuarial.net_premium import NetPremium
from qxcast.actuarial.prudence import FirstOrderProjection
from qxcast.errors import Notice
from qxcast.projection.select_factors import SelectFactors
from tests.qxcast.actuarial.tables import PATHS, QX, finished, notices_of, path_qx, refused, simulated, value_of

READS = {"annuity": Annuity, "insurance": Insurance, "endowment": Endowment, "pure_endowment": PureEndowment}
FACTORS = (0.5, 0.7, 0.9)
YEAR = 2000
COUPLE = {"ages": 60, "years": YEAR, "cover": "joint_life", "spouse_age": 61}


@cache
def synthetic(n_ages):
    """A closed select table from age 60."""
    qx = np.random.default_rng(n_ages).uniform(0.02, 0.3, (n_ages, 20))
    qx[-1] = 1
    table = finished(qx)
    return replace(table, selection=SelectFactors(factors=FACTORS).layer(table.ages))


def chance_alive(table, age, duration, time):
    chance = 1.0
    for year in range(int(np.ceil(time))):
        qx = table.qx[age + year - 60, year]
        share = min(time - year, 1)
        if qx == 1:
            return chance * np.exp(-share * table.mx[-1, year]) if share < 1 else 0
        if duration is not None and duration + year < len(FACTORS):
            qx *= FACTORS[duration + year]
        chance *= (1 - qx) ** share
    return chance


def plain_values(product, terms, table, spouse_table):
    """Of the benefits, and of premiums of 1 a year."""

    def life(time):
        return chance_alive(table, terms["ages"], terms["duration"], time)

    def spouse(time):
        return chance_alive(spouse_table, terms["spouse_age"], terms["spouse_duration"], time)

    def status(time):
        if terms["cover"] == "joint_life":
            return life(time) * spouse(time)
        if terms["cover"] == "last_survivor":
            return 1 - (1 - life(time)) * (1 - spouse(time))
        return life(time)

    v = 1 / (1 + terms["interest"])
    start = terms["deferment"]
    end = start + (terms["term"] or 30)
    benefits = 0
    if product in ("insurance", "endowment"):
        benefits += sum(v ** (year + 1) * (status(year) - status(year + 1)) for year in range(start, end))
    if product in ("endowment", "pure_endowment"):
        benefits += v**end * status(end)
    if product == "annuity":
        frequency = terms["frequency"]
        for number in range((end - start) * frequency):
            year = number // frequency
            time = start + (number + (terms["timing"] == "arrears")) / frequency
            paid = status(start if year < terms["guarantee"] else time)
            if "reversion" in terms:
                paid += terms["reversion"] * (1 - paid) * spouse(time)
            benefits += paid * (1 + terms["escalation"]) ** year * v**time / frequency

    premium_years = terms["premium_term"] or (start if product == "annuity" else end)
    times = np.arange(premium_years * terms["premium_frequency"]) / terms["premium_frequency"]
    return benefits, sum(v**time * status(time) for time in times) / terms["premium_frequency"]


def random_terms(product, rng):
    term = rng.randint(1, 15)
    terms = {
        "ages": rng.randint(61, 71),
        "duration": rng.choice([None, 0, 1, 3]),
        "interest": rng.uniform(-0.02, 0.1),
        "deferment": rng.choice([0, 0, 1, 3, 9]),
        "term": term if "endowment" in product else rng.choice([None, term]),
        "cover": rng.choice(["single", "joint_life", "last_survivor"]),
        "premium_term": rng.choice([None, rng.randint(1, term)]),
        "premium_frequency": rng.choice([1, 2, 12]),
    }
    if product == "annuity":
        terms["timing"] = rng.choice(["advance", "arrears"])
        terms["frequency"] = rng.choice([1, 2, 3, 12])
        terms["escalation"] = rng.choice([0, 0.03])
        terms["guarantee"] = rng.choice([0, rng.randint(1, term)])
        if not terms["deferment"]:
            terms["premium_term"] = 1
        if terms["cover"] == "single" and rng.random() < 0.7:
            terms["reversion"] = rng.random()
    if terms["cover"] != "single" or "reversion" in terms:
        terms["spouse_age"] = rng.randint(62, 74)
        terms["spouse_duration"] = rng.choice([None, 0, 2])
    return terms


@pytest.mark.parametrize("product", READS)
def test_random_contracts_equal_a_plain_calculation(product):
    rng = random.Random(1)
    for _ in range(150):
        terms = random_terms(product, rng)
        tables = [synthetic(12), synthetic(15) if "spouse_age" in terms else None]
        benefits, premiums = plain_values(product, terms, *tables)
        reserve = READS[product](years=YEAR, premium=0.3, **terms).read(*tables)["value"]
        assert reserve == pytest.approx(benefits - 0.3 * premiums, abs=1e-12), terms
        net_premium = NetPremium(years=YEAR, product=product, **terms).read(*tables)["value"]
        assert net_premium == pytest.approx(benefits / premiums, abs=1e-12), terms


def test_survival_and_expectancy_of_two_lives():
    """The life meets q = 0.10, 0.19, 0.35 and 1; the spouse 0.20, 0.37 and 1."""
    assert value_of(Survival(**COUPLE), finished()) == pytest.approx(0.9 * 0.8)
    assert value_of(Survival(**COUPLE | {"cover": "last_survivor"}), finished()) == pytest.approx(1 - 0.1 * 0.2)
    curtate = LifeExpectancy(**COUPLE, kind="curtate")
    assert value_of(curtate, finished()) == pytest.approx(0.9 * 0.8 * (1 + 0.81 * 0.63))


def one_path(projection, path):
    """That path as a finished table."""
    qx = [[path_qx(projection, age, year)[path] for year in projection.years] for age in projection.ages]
    return finished(qx, selection=projection.selection)


@pytest.mark.parametrize(
    ("read", "options"),
    [
        (Annuity, {"timing": "arrears", "frequency": 4, "guarantee": 1, "deferment": 1, "premium": 0.5}),
        (Annuity, {"timing": "advance", "guarantee": 1, "deferment": 1, "reversion": 0.6, "spouse_age": 61}),
        (Endowment, {"cover": "last_survivor", "spouse_age": 61, "spouse_duration": 1, "duration": 0}),
        (PureEndowment, {"cover": "joint_life", "spouse_age": 62, "premium": 0.4, "premium_frequency": 12}),
        (NetPremium, {"product": "insurance", "duration": 0}),
        (NetPremium, {"product": "endowment", "cover": "joint_life", "spouse_age": 61}),
    ],
)
def test_quantiles_are_those_of_each_paths_own_value(read, options):
    projection = simulated(paths=7)
    projection = replace(projection, selection=SelectFactors(factors=FACTORS).layer(projection.ages))
    terms = {"ages": "60-62", "years": "2013-2014", "interest": 0.03, "term": 2, **options}
    by_path = [read(**terms).read(one_path(projection, path))["value"] for path in range(7)]
    table = read(**terms, quantiles=0.2).read(projection)
    assert table["mean"] == pytest.approx(np.mean(by_path, axis=0), rel=1e-10)
    assert table["quantile_0.2"] == pytest.approx(np.quantile(by_path, 0.2, axis=0), rel=1e-10)


def joint_survival(dependence, life, spouse):
    read = Survival(**COUPLE | {"years": 2016}, quantiles="0.1,0.9", dependence=dependence)
    (row,) = read.read(life, spouse).rows()
    return np.array([row["quantile_0.1"], row["quantile_0.9"]])


def test_the_paths_of_two_projections_pair_by_number_or_by_rank():
    tables = simulated(), simulated(seed=2)
    life = 1 - path_qx(tables[0], 60, 2016)
    spouse = 1 - path_qx(tables[1], 61, 2016)
    assert joint_survival("as_simulated", *tables) == pytest.approx(np.quantile(life * spouse, [0.1, 0.9]))
    by_rank = np.sort(life) * np.sort(spouse)
    assert joint_survival("comonotone", *tables) == pytest.approx(np.quantile(by_rank, [0.1, 0.9]))


def test_independent_paths_add_up_in_variance():
    table = simulated(paths=4000)
    life = 1 - path_qx(table, 60, 2016)
    spouse = 1 - path_qx(table, 61, 2016)
    every_pair = np.outer(life[:1000], spouse[1000:2000])
    width = np.diff(joint_survival("independent", table, table))
    assert width == pytest.approx(np.diff(np.quantile(every_pair, [0.1, 0.9])), rel=0.1)
    assert width < 0.8 * np.diff(joint_survival(None, table, table))


def test_paths_that_cannot_be_paired_are_refused():
    with refused("dependence_needed", field="dependence"):
        joint_survival(None, simulated(), simulated(seed=2))
    with refused("paths_differ", f"{PATHS} and 7"):
        joint_survival("independent", simulated(), simulated(paths=7))
    with refused("no_paths", "For the spouse"):
        joint_survival("independent", simulated(), replace(simulated(), simulation=None, paths=0))


def test_a_spouse_outside_the_table_is_named():
    with refused("ages_out_of_range", "For the spouse", field="spouse_age"):
        Survival(**COUPLE | {"spouse_age": 59}).read(finished())
    with refused("table_not_closed", "For the spouse"):
        LifeExpectancy(**COUPLE).read(finished(), finished(QX[:3]))
    select = synthetic(12)
    blank = replace(select.selection, select_qx=np.full_like(select.selection.select_qx, np.nan))
    with refused("no_select_rate", "For the spouse", field="spouse_duration"):
        Survival(**COUPLE, spouse_duration=1).read(finished(), replace(select, selection=blank))
    with refused("invalid_request", "give spouse_age"):
        Survival().read(finished(), finished())


def test_what_is_assumed_for_the_spouse_is_said():
    table = finished()
    assert notices_of(Survival(**COUPLE).read(table)).keys() == {"spouse_on_same_table"}
    assert not Survival(**COUPLE).read(table, table).warnings
    spouse_table = replace(synthetic(12), warnings=(Notice("thin", "Few deaths."),), about={"series": "female"})
    answer = Survival(**COUPLE).read(table, spouse_table)
    assert "give spouse_duration" in notices_of(answer)["ultimate_rates"]
    assert notices_of(answer)["thin"] == "For the spouse: Few deaths."
    assert answer.about["spouse_projection"] == {"series": "female"}


def first_order(factor, direction):
    loaded = finished(np.where(QX < 1, QX * factor, 1), is_first_order=True)
    fields = vars(loaded) | {"about": {"first_order": {"direction": direction}}}
    return FirstOrderProjection(**fields, best_estimate=finished())


def test_the_spouses_basis_is_judged_for_prudence_too():
    read = Annuity(**COUPLE, interest=0, timing="advance")
    assert not read.read(finished(), first_order(0.9, "longevity")).warnings
    assert "imprudent_basis" in notices_of(read.read(finished(), first_order(1.1, "mortality")))


def test_a_negative_reserve_is_judged_by_its_difference():
    read = Insurance(ages=60, years=YEAR, interest=0, term=1, premium=0.5)
    assert not read.read(first_order(1, "mortality")).warnings
    assert "by up to 0.01: -0.41 for -0.4 " in notices_of(read.read(first_order(0.9, "longevity")))["imprudent_basis"]


DUE = {"timing": "advance"}


@pytest.mark.parametrize(
    ("read", "options", "words"),
    [
        (Insurance, {"cover": "joint_life"}, "give spouse_age"),
        (Annuity, DUE | {"reversion": 0.5}, "give spouse_age"),
        (Insurance, {"spouse_age": 60}, "needs the cover"),
        (Insurance, {"spouse_duration": 0}, "for two lives"),
        (Insurance, {"cover": "joint_life", "spouse_age": 60, "dependence": "independent"}, "only quantiles"),
        (Annuity, DUE | {"cover": "joint_life", "spouse_age": 60, "reversion": 0.5}, "cover single"),
        (Annuity, DUE | {"term": 5, "guarantee": 6}, "past the term"),
        (Annuity, DUE | {"premium": 1}, "needs a premium_term"),
        (Insurance, {"premium_term": 5}, "need a premium"),
        (Insurance, {"premium_frequency": 12}, "need a premium"),
        (Insurance, {"premium": 0.1, "premium_term": 8, "deferment": 2, "term": 5}, "ends after 7 years"),
        (Endowment, {}, "term"),
        (NetPremium, {"product": "pure_endowment"}, "needs a term"),
        (NetPremium, {"product": "annuity", "deferment": 5}, "needs a timing"),
        (NetPremium, {"product": "insurance", "frequency": 12}, "annuities only"),
        (NetPremium, {"product": "insurance", "premium_term": 0}, "no premium would be paid"),
        (NetPremium, {"product": "insurance", "cover": "last_survivor"}, "give spouse_age"),
    ],
)
def test_options_that_do_not_go_together_are_refused(read, options, words):
    with pytest.raises(ValidationError, match=words):
        read(interest=0, **options)
