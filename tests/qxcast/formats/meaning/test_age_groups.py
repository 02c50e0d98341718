"""What age labels mean together."""

import pytest

from qxcast.formats.meaning.age_groups import meanings_of
from qxcast.formats.notation.labels import OPEN, Ages, ages_of
from tests.qxcast.formats.forms import read, refusal


def parsed(labels):
    return [ages_of(label) for label in labels.split()]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("0 1-5 5-10 10+", "0 1-4 5-9 10+"),
        ("0-5 5-10 10-15", "0-4 5-9 10-14"),
        ("0 1 5 10 15 20", "0 1-4 5-9 10-14 15-19 20-24"),
        ("40 45 50 60", "40-44 45-49 50-59 60-69"),
        ("50 60 70 80", "50-59 60-69 70-79 80+"),
        ("40 50 60 70+", "40-49 50-59 60-69 70+"),
    ],
)
def test_labels_that_mean_other_groups(written, meant):
    labels = parsed(written)
    assert meanings_of(set(labels), are_counts=True) == dict(zip(labels, parsed(meant), strict=True))


@pytest.mark.parametrize(
    "written",
    ["0-5 5-10", "0-4 5-9 10-14", "0-5 5-10 11-15", "0 2-5 5-10", "60 65 70", "60 62 64 66", "60 65 70 75-76", "0 1 2"],
)
def test_labels_that_mean_what_they_say(written):
    labels = parsed(written)
    assert meanings_of(set(labels), are_counts=True) == {label: label for label in labels}


def test_rates_five_years_apart_are_single_ages():
    assert meanings_of(set(parsed("65 70 75 80")), are_counts=False)[Ages(80, 80)].high != OPEN


def test_a_group_that_overlaps_must_add_up_within_one_percent():
    text = "year,age,deaths,exposure\n2000,60,400,9000\n2000,61,600,9000\n2000,60-64,{},18000\n"
    assert read(text.format(1009))[None].deaths[:2].tolist() == [[400], [600]]
    assert refusal(text.format(1011)).code == "overlapping_ages"
    assert refusal(text.format(989)).code == "overlapping_ages"


def test_an_open_group_without_an_age_starts_after_the_others():
    surface = read("year,age,deaths,exposure\n2000,Y60,1,100\n2000,Y_OPEN,5,100\n2000,Y61,2,100\n")[None]
    assert surface.deaths.tolist() == [[1], [2], [5]]
    assert surface.open_top
