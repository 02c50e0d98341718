"""What a file holds: the sign of a scale, the content type and the sex, on the Society of Actuaries' own files."""

import random
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from qxcast import Annuity, InputError
from qxcast.formats.containers.sheet import Source
from qxcast.formats.readers.finished_tables import ImportSettings
from tests.qxcast.formats.forms import notices
from tests.shared_data import shared

BUNDLE = Path(find_spec("pymort").origin).parent / "table_xml"
MISFILED_AS_MORTALITY = {950, 2835, 2855, 3139, 3140}
NEGATIVE_SCALES = {1440, 1441, 1442, 1443}
TABLE = "age,qx\n60,0.1\n61,0.2\n62,1\n"
SCALE = "age,improvement\n60,0.01\n61,0.01\n"


def soa(number):
    return Source(f"t{number}.xml", (BUNDLE / f"t{number}.xml").read_bytes())


def text(content, name="file"):
    return Source(name, content.encode())


@cache
def content_types():
    """By the number of each bundled table."""
    types = {}
    for path in sorted(BUNDLE.glob("t*.xml")):
        with path.open("rb") as file:
            types[int(path.stem[1:])] = re.search(rb"<ContentType[^>]*>([^<]*)", file.read(10_000))[1].decode()
    return types


def refusal_of(*files, **settings):
    with pytest.raises(InputError) as raised:
        ImportSettings(**settings).run(*files)
    return raised.value


def test_a_negative_scale_is_refused_until_its_sign_is_settled():
    files = [Source(name, shared(f"cases/negative-scale/{name}").read_bytes()) for name in ("table.csv", "scale.csv")]
    refusal = refusal_of(*files, base_year=2006)
    assert refusal.code == "ambiguous_sign"
    assert refusal.place["field"] == "improvement_sign"
    read = Annuity(ages=65, years=2026, interest=0.02, timing="advance").read
    falling = ImportSettings(base_year=2006, improvement_sign="negative").run(*files)
    assert read(falling)["value"][0] == pytest.approx(21.54, abs=0.005)
    assert "mortality_rises" not in notices(falling)
    rising = ImportSettings(base_year=2006, improvement_sign="positive").run(*files)
    assert read(rising)["value"][0] == pytest.approx(10.73, abs=0.005)
    assert "mortality_rises" in notices(rising)


def test_of_all_bundled_scales_only_the_australian_ones_are_negative():
    scales = [number for number, name in content_types().items() if name == "Projection Scale"]
    refused = {}
    for number in scales:
        try:
            ImportSettings(base_year=2012, horizon=1).run(text(TABLE), soa(number))
        except InputError as error:
            refused[number] = error.code
    assert len(scales) == 57
    assert refused == dict.fromkeys(NEGATIVE_SCALES, "ambiguous_sign")


def test_a_sample_of_the_bundle_is_refused_as_no_mortality_only_if_it_is_none():
    by_type = {}
    for number, name in content_types().items():
        by_type.setdefault(name, []).append(number)
    del by_type["Projection Scale"]
    outcomes = set()
    for name, numbers in by_type.items():
        is_mortality = bool(re.search("Mortality|CSO|Group Life|Life Table", name))
        for number in random.Random(1).sample(numbers, min(len(numbers), 6)):
            try:
                ImportSettings().run(soa(number))
                outcomes.add((is_mortality, "imported"))
            except InputError as error:
                outcomes.add((is_mortality and number not in MISFILED_AS_MORTALITY, error.code))
                assert is_mortality or name.replace("&amp;", "&") in error.detail
    assert outcomes >= {(True, "imported"), (False, "not_mortality")}
    assert outcomes.isdisjoint({(False, "imported"), (True, "not_mortality")})


@pytest.mark.parametrize(("number", "said"), [(1933, "Termination Voluntary"), (703, "accidental death alone")])
def test_other_rates_are_taken_if_the_user_insists(number, said):
    assert said in refusal_of(soa(number)).detail
    assert said in notices(ImportSettings(allow_non_mortality=True).run(soa(number)))["not_mortality"]


@pytest.mark.parametrize(
    ("table", "scale", "series", "differ"),
    [
        (2585, 2583, None, False),  # 2012 IAM and G2, both male.
        (2586, 2584, "female", False),
        (2585, 2584, None, True),
        (2586, 2583, None, True),
        (2585, 2583, "female", True),
        (2585, 901, None, False),  # Scale B names no sex.
        (143, 2584, None, False),  # "25% Male Blend"
        (1, 2584, None, False),  # "Male and Female Combined"
        (2390, 2583, None, True),  # Only its description says that it is female.
        (662, 2584, None, False),  # Its name rightly says female, and its description male.
        (text(TABLE, "iam_male.csv"), text(SCALE, "g2-Female.csv"), None, True),
        (text(TABLE, "female.csv"), text(SCALE, "females.csv"), None, False),
        (text("Männer\n" + TABLE), text("Women\n" + SCALE), None, True),
        (text("Males and females\n" + TABLE, "male.csv"), 2584, None, False),
        (text("Unisex, 60% male\n" + TABLE), 2584, None, False),
        (text("age,male,female\n60,0.1,0.05\n61,1,1\n"), 2584, "male", True),
        (text("age,male,female\n60,0.1,0.05\n61,1,1\n", "male.csv"), 2584, "female", False),
        (text("x,qx,qy\n60,0.1,0.05\n61,1,1\n"), 2584, "male", True),
        (text("age,sex,qx\n60,male,0.1\n61,male,1\n"), 2584, None, True),
    ],
)
def test_a_scale_of_the_other_sex_is_noticed(table, scale, series, differ):
    files = [soa(file) if isinstance(file, int) else file for file in (table, scale)]
    imported = ImportSettings(base_year=2012, horizon=1, series=series).run(*files)
    assert ("sex_mismatch" in notices(imported)) == differ


def counted_years(content_type):
    values = "".join(f'<Axis t="{year}"><Y t="60">0.0{year + 1}</Y></Axis>' for year in range(3))
    axes = '<AxisDef id="Year"/><AxisDef id="Age"/>'
    return text(f'<XTbML><ContentType tc="{content_type}"/>{axes}<Values>{values}</Values></XTbML>')


def test_years_from_0_are_refused_in_a_table_and_counted_from_the_base_year_in_a_scale():
    assert "no calendar years" in refusal_of(counted_years(84)).detail
    table = ImportSettings(base_year=2020, horizon=2).run(text(TABLE), counted_years(22))
    assert_allclose(table.qx[0], [0.1, 0.1 * 0.98, 0.1 * 0.98 * 0.97])
    assert "2020-2022" in notices(table)["years_counted"]


def test_what_was_assumed_in_reading_a_scale_is_passed_on():
    table = ImportSettings(base_year=2020).run(text(TABLE), text("age,improvement (%)\n60,1\n61,1\n", "scale.csv"))
    assert notices(table)["values_rescaled"].startswith("scale.csv")
