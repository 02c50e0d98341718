"""Synthetic regions with subtotals: everybody counts once."""

import numpy as np
import pytest

from tests.qxcast.formats.forms import notices, read, refusal

TOWNS = "abcdef"
_RANDOM = np.random.default_rng(1)
EXPOSURE = {town: _RANDOM.integers(2000, 9000, 12) for town in TOWNS}
DEATHS = {town: _RANDOM.poisson(0.01 * EXPOSURE[town]) for town in TOWNS}


def table(regions, age_count=12):
    """`regions` has the towns of each label."""
    lines = ["year,age,region,deaths,exposure"]
    for label, towns in regions.items():
        for row in range(age_count):
            deaths = sum(DEATHS[town][row] for town in towns)
            exposure = sum(EXPOSURE[town][row] for town in towns)
            lines.append(f"2000,{60 + row},{label},{deaths},{exposure}")
    return "\n".join(lines)


def named(*regions):
    return {f"Place {towns}": towns for towns in regions}


@pytest.mark.parametrize("age_count", [4, 12], ids=["more regions than cells", "fewer"])
@pytest.mark.parametrize(
    "regions",
    [
        named(*TOWNS),
        named("abcdef", "abc", *"abc", "def", *"def"),
        named(*"abc", "abc", *"def", "def"),
        named("abc", *"abc", *"def"),
        named("abcdef", "ab", "cdef", *TOWNS),
        named("ab", "cdef", *TOWNS),
        named("a", "ace", "b", "c", "abcdef", "d", "e", "bdf", "f"),
        named("abcde", *"abcde", "f") | {"Island": "f"},
        {"00 Nation": TOWNS, "01 North": "abc", "0114 Town": "a"},
        {"N1": "abc", "N11": "a", "N2": "def", "N21": "d", "N22": "e"},
        {"Stockholm": "ab", "Sweden": TOWNS},
    ],
)
def test_everybody_counts_once(regions, age_count):
    surface = read(table(regions, age_count))[None]
    np.testing.assert_array_equal(surface.deaths[:, 0], sum(DEATHS.values())[:age_count])
    np.testing.assert_array_equal(surface.exposure[:, 0], sum(EXPOSURE.values())[:age_count])


def test_subtotals_in_any_order_and_across_each_other():
    dataset = read(table(named("a", "ace", "b", "c", "ab", "d", "e", "bdf", "f")))
    np.testing.assert_array_equal(dataset[None].deaths[:, 0], sum(DEATHS.values()))
    assert "'Place ace', 'Place ab', 'Place bdf' overlap those" in notices(dataset)["breakdown_summed"]


def test_counted_regions_are_not_taken_for_nested_codes():
    regions = {f"R{number}": "a" for number in range(2, 12)} | {"R1": "bcde"}
    surface = read(table(regions))[None]
    assert surface.deaths[0, 0] == 10 * DEATHS["a"][0] + sum(DEATHS[town][0] for town in "bcde")


def test_a_list_with_a_region_and_its_towns_counts_them_once():
    wanted = {"region": ["Place ab", "Place a", "Place b", "Place c"]}
    surface = read(table(named("ab", *TOWNS)), filter=wanted)[None]
    assert surface.deaths[0, 0] == sum(DEATHS[town][0] for town in "abc")


def test_a_sum_that_may_be_chance_is_asked_about():
    rows = "".join(
        f"2000,{age},{name},{n},{100 * n}\n" for age in (60, 61) for name, n in zip("ABC", (3, 2, 1), strict=True)
    )
    text = f"year,age,region,deaths,exposure\n{rows}"
    error = refusal(text)
    assert (error.code, error.choices[0]) == ("filter_needed", {"region": "A"})
    assert read(text, filter={"region": ["A", "B", "C"]})[None].deaths[0, 0] == 6


@pytest.mark.parametrize(("absent_rows", "expected"), [("zero", [5, 4, 3]), ("missing", [5, np.nan, np.nan])])
def test_absent_rows_settles_the_parts_of_a_sum_too(absent_rows, expected):
    deaths = "year,age,region,deaths\n2000,60,A,2\n2000,60,B,3\n2000,61,A,\n2000,61,B,4\n2000,62,A,3\n"
    exposure = "year,age,exposure\n2000,60,900\n2000,61,900\n2000,62,900\n"
    np.testing.assert_array_equal(read(deaths, exposure, absent_rows=absent_rows)[None].deaths[:, 0], expected)
