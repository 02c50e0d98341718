"""Numbers, years and sexes as people write them."""

import pytest

from qxcast import InputError
from qxcast.formats.containers.sheet import Sheet
from qxcast.formats.notation.labels import Year, year_of
from qxcast.formats.notation.numbers import Numbers
from qxcast.formats.notation.vocabulary import base_of, sex_names, words


def numbers(cells, decimal=None, separator=";"):
    places = [(0, column) for column in range(len(cells))]
    reader = Numbers(Sheet("f", "", [cells], [1], separator), places, decimal)
    return [reader.at(*place) for place in places]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "0.5"], [1234, 0.5]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234.567,5", "1 234", "1'234"], [1234567.5, 1234, 1234]),
        (["12,34,567"], [1234567]),
        (["1,234e-3"], [0.001234]),
        (["2.5%", "2.5\u2030", "\u22122.5", "2.5 p", "2.5*"], [0.025, 0.0025, -2.5, 2.5, 2.5]),
    ],
)
def test_the_sheet_settles_its_decimal_mark(cells, values):
    assert numbers(cells) == values


def test_a_mark_that_nothing_settles_is_asked_for():
    with pytest.raises(InputError, match=r"column 2: '1\.234' may be a decimal"):
        numbers(["7", "1.234", "5.678"])
    assert numbers(["1.234"], decimal=",") == [1234]
    assert numbers(["1.234"], separator=",") == [1.234]


def test_the_users_mark_yields_only_to_a_majority():
    assert numbers(["0.5", "0.25", "1,234"], decimal=",") == [0.5, 0.25, 1234]
    with pytest.raises(InputError, match="does not fit the decimal mark ','"):
        numbers(["0.5", "0,25"], decimal=",")


@pytest.mark.parametrize("label", [1961.0, "1,961", "X1961", "1961 (p)", "1961JJ00", "1961-01-01", "31.12.1961"])
def test_a_year_is_found_in_its_label(label):
    assert year_of(label) == Year(1961)


@pytest.mark.parametrize("label", ["per 1000", "1861-1965", "-1961", "0.1961"])
def test_other_numbers_are_no_years(label):
    assert year_of(label) is None


def test_the_letter_m_is_read_by_its_company():
    assert sex_names({"M", "F"}) == {"M": "male", "F": "female"}
    assert sex_names({"M", "H"}) == {"M": "female", "H": "male"}
    assert sex_names({"M"}, header="sexo") == {}
    assert sex_names({"Both sexes", "Male smokers"}) == {"Both sexes": "total"}


@pytest.mark.parametrize(
    ("header", "base"), [("q", 1), ("q (%)", 100), ("1000 qx", 1000), ("deaths per 100,000", 100_000)]
)
def test_the_base_of_a_rate(header, base):
    assert base_of(words(header), False) == base
