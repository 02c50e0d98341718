"""Choosing among the tables of a file, and a sample of the Society of Actuaries' files against pymort."""

import random
import re

import pytest

from benchmarks import soa_tables
from qxcast.formats.containers.sheet import Source
from tests.qxcast.formats.forms import notices
from tests.qxcast.formats.published.samples import imported, q, real, refusal

AVOE = "data/offices/avoe2005r/Austria_Annuities_AVOe2005R.csv"
DAV = "data/offices/dav2004r/Germany_Annuities_DAV2004R.csv"
RP_2014 = "data/offices/rp2014/USA_RP2014_MP2014_PensionPlan.xlsx"
TWO_BLOCKS = "Smokers\nage,qx\n60,0.2\n61,1\n\nNon-smokers\nage,qx\n60,0.1\n61,1\n"


@pytest.mark.parametrize(
    ("file", "part", "q_65"),
    [
        (DAV, "Aggregattafel 1. Ordnung Männer", 0.008886),
        (DAV, "11", 0.008886),
        ("reference/first-order-tables/dav2004r.csv", "q1999_first_aggregate_male", 0.008886),
        (AVOE, "qx2001", 0.0090335),
        (RP_2014, "Total Males Healthy Annuitant", 0.011013),
    ],
)
def test_a_published_file_needs_a_part_and_gives_its_check_cell(file, part, q_65):
    assert refusal(real(file)).place["field"] in ("part", "sheet")
    table = imported(real(file), part=part)
    assert q(table, 65) == pytest.approx(q_65, abs=5e-8)
    assert "part_chosen" in notices(table)


def test_each_listed_number_and_name_can_be_pasted_back():
    listed = re.findall(r'(\d+) "([^"]+)"', refusal(TWO_BLOCKS).detail)
    rates = [[q(imported(TWO_BLOCKS, part=part), 60) for part in pair] for pair in listed]
    assert rates == [[0.2, 0.2], [0.1, 0.1]]


@pytest.mark.parametrize("part", [0, 3, "qx", "annuitants", ""])
def test_a_part_that_is_absent_or_in_doubt_is_refused(part):
    assert refusal(TWO_BLOCKS, part=part).code == "unknown_part"


def test_blocks_side_by_side_keep_their_own_ages():
    content = "age,employee,,age,qx\n60,0.1,,0,0.01\n61,1,,1,0.02\n"
    assert refusal(content).code == "part_needed"
    assert imported(content, part=2).ages.tolist() == [0, 1]


def test_a_column_headed_qy_is_for_women():
    assert imported(real(AVOE), part="qy2001").about["sex"] == "female"


def test_a_column_of_trends_is_no_table():
    assert refusal(real("reference/first-order-tables/avoe2005r.csv"), part="trendM").code == "wrong_measure"


def test_the_scale_has_a_part_of_its_own():
    workbook = real(RP_2014)
    assert refusal(workbook, workbook, part=2, base_year=2014).place["field"] == "improvements_part"
    table = imported(workbook, workbook, part=2, improvements_part="Improvement Femal", base_year=2014)
    assert "sex_mismatch" in notices(table)


def test_an_xtbml_file_lists_its_tables():
    source = Source("t3123.xml", (soa_tables.BUNDLE / "t3123.xml").read_bytes())
    assert '2 "RP-2014 Rates-Total Dataset-Healthy Annuitant-Male"' in refusal(source).detail
    assert q(imported(source, part="healthy annuitant"), 65) == 0.011013


def test_a_sample_of_the_societys_tables_equals_pymorts():
    numbers = soa_tables.mortality_numbers()
    of_each_kind = [359, 811, 1041, 1116, 1447, 1577, 2360, 2372, 2745, 2924, 2979, 3125, 3601, 3604]
    assert len(numbers) == 1845
    for number in [*of_each_kind, *random.Random(2).sample(numbers, 15)]:
        outcome = soa_tables.outcome_of(number)
        assert outcome.values > 0, (number, outcome)
        assert not outcome.faults, number


@pytest.mark.parametrize(
    ("number", "reason"),
    [(950, "remarriage"), (1473, "monthly"), (2153, "no ultimate"), (2718, "number rises"), (2855, "factors")],
)
def test_what_is_no_yearly_mortality_table_is_refused_for_what_it_is(number, reason):
    assert reason in soa_tables.outcome_of(number).faults[0]
