"""Closure on import, and tables that end before their lives do."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError

from qxcast import Annuity, InputError
from qxcast.formats.containers.sheet import Source
from qxcast.formats.readers.finished_tables import ImportSettings
from tests.qxcast.formats.forms import notices
from tests.shared_data import shared


def true_qx(age):
    """Synthetic: logit m = -11.5 + 0.11 age."""
    return 1 - math.exp(-1 / (1 + math.exp(11.5 - 0.11 * age)))


def table_to(top_age, last_row=""):
    rows = [f"{age},{true_qx(age)!r}" for age in range(60, top_age + 1)]
    return Source("t.csv", "\n".join(["age,qx", *rows, last_row]).encode())


def annuity(table):
    return Annuity(ages=65, years=2026, interest=0.02, timing="advance").read(table)["value"][0]


def annuity_by_hand(qx_at, last_age=120):
    alive = 1.0
    total = 0.0
    for age in range(65, last_age + 1):
        total += alive / 1.02 ** (age - 65)
        alive *= 1 - qx_at(age)
    return total


@pytest.mark.parametrize("closure", ["kannisto", "relational", "{}", '{"max_age": 115}'])
def test_a_table_that_stops_at_109_is_priced_once_it_is_closed(closure):
    content = shared("cases/import-cannot-close/to109.csv").read_bytes()
    printed = {int(age): float(qx) for age, qx in (line.split(",") for line in content.decode().split()[1:])}
    left_open = ImportSettings().run(Source("t", content))
    assert "closure=relational" in notices(left_open)["table_not_closed"]
    with pytest.raises(InputError, match="stops at age 109"):
        annuity(left_open)

    closed = ImportSettings(closure=closure).run(Source("t", content))
    assert closed.qx[: len(printed), 0].tolist() == list(printed.values())
    assert closed.fitted_ages == (60, 109)
    assert closed.ages[-1] == closed.about["closure"]["max_age"]
    assert "table_not_closed" not in notices(closed)
    assert annuity(closed) == pytest.approx(annuity_by_hand(printed.get, last_age=109), abs=1e-4)


@pytest.mark.parametrize("last_row", ["85+,1", "85,1", "85+,0.2", "85,1\n86,1"])
def test_an_open_group_is_noticed_and_a_closure_gives_back_the_truth(last_row):
    source = table_to(84, last_row)
    assert "closure=relational" in notices(ImportSettings().run(source))["table_ends_early"]
    truth = annuity_by_hand(true_qx)
    mended = ImportSettings(closure="kannisto").run(source)
    assert annuity(mended) == pytest.approx(truth, rel=1e-12)
    assert "table_ends_early" not in notices(mended)
    assert "from age 85" in notices(mended)["ending_replaced"]
    assert annuity(ImportSettings(closure="relational").run(source)) == pytest.approx(truth, rel=0.01)
    assert ImportSettings(closure="none").run(source).ages[-1] == 84


@pytest.mark.parametrize("source", [table_to(109, "110+,1"), table_to(98, "99,0.7\n100,1")])
def test_a_table_that_runs_out_of_lives_ends_well(source):
    assert list(notices(ImportSettings().run(source))) == ["static_table"]
    assert ImportSettings(closure="none").run(source).is_closed


def test_the_closure_follows_the_improved_rates():
    scale = Source("s", b"age,improvement\n60,0.02\n61,0.02\n")
    table = ImportSettings(base_year=2020, horizon=10, closure="kannisto").run(table_to(94), scale)
    window = np.arange(84, 95)
    mx = -np.log(1 - np.array([true_qx(age) for age in window]) * 0.98**10)
    line = np.polyfit(window, np.log(mx / (1 - mx)), 1)
    assert_allclose(table.mx[-26:, -1], 1 / (1 + np.exp(-np.polyval(line, np.arange(95, 121)))))
    assert table.first_projected_year == 2021


def test_no_closure_leaves_even_a_long_table_open():
    assert not ImportSettings(closure="none").run(table_to(112)).is_closed


def test_a_short_table_stays_open_and_is_not_told_to_use_a_closure():
    table = ImportSettings(closure="relational").run(table_to(70))
    assert "import a longer table" in notices(table)["table_not_closed"]


@pytest.mark.parametrize(
    ("source", "closure"),
    [
        (table_to(100), {"max_age": 90}),
        (table_to(95, "96,0"), "kannisto"),
        (Source("t", b"age,qx\n100,1\n101,1\n"), "kannisto"),
        (Source("t", b"age,qx\n100,0.4\n101,1\n"), "kannisto"),
    ],
)
def test_a_closure_that_does_not_suit_the_table_is_refused(source, closure):
    with pytest.raises(InputError) as raised:
        ImportSettings(closure=closure).run(source)
    assert raised.value.code == "invalid_closure"


@pytest.mark.parametrize("text", ["gompertz", "{method", "120", '{"age": 1}'])
def test_text_that_is_no_closure_is_refused(text):
    with pytest.raises(ValidationError):
        ImportSettings(closure=text)
