"""Select tables in sheets and in the Society of Actuaries' files, and their way out and back in."""

from functools import cache

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qxcast import Annuity, FirstOrderBasis, InputError, Insurance, Qx
from qxcast.formats.containers.sheet import Source
from qxcast.formats.writers.tables import write
from tests.qxcast.formats.forms import notices
from tests.qxcast.formats.published.samples import SELECT_XTBML, SOCIETY_CSV, imported, q, real, refusal
from tests.shared_data import shared

FOLDER = "reference/select-and-textbook"


@cache
def reference(name):
    return pd.read_csv(shared(f"{FOLDER}/{name}.csv"), index_col="age", float_precision="round_trip")


@cache
def textbook_columns():
    """By attained age: q at durations 0 and 1, the ultimate q, and the survivors of each."""
    select = reference("sssm_values")
    ultimate = reference("sult_q")["q"]
    first = select["q_select_0"]
    second = select["q_select_1"]
    return {
        "q0": first,
        "q1": second.set_axis(second.index + 1),
        "q2": ultimate,
        "l0": select["l_select"],
        "l1": (select["l_select"] * (1 - first)).set_axis(first.index + 1),
        "l2": 1e5 * (1 - ultimate).cumprod().set_axis(ultimate.index + 1),
    }


def textbook_sheet(header, measure, shifts, scale=1):
    """In the row of age x, each column has its figure for the attained age x + shift."""
    columns = [textbook_columns()[f"{measure}{duration}"] * scale for duration in range(3)]
    frame = pd.concat([each.set_axis(each.index - shift) for each, shift in zip(columns, shifts, strict=True)], axis=1)
    return header + "\n" + frame.sort_index().loc[20:].to_csv(header=False)


@pytest.mark.parametrize(
    ("header", "measure", "shifts", "scale", "layout"),
    [
        ("x,q[x],q[x]+1,qx+2", "q", (0, 1, 2), 1, None),
        ("x,q[x],q[x-1]+1,qx", "q", (0, 0, 0), 1, None),
        ("x,q[x],q[x]+1,qx", "q", (0, 1, 0), 1, None),
        ("x,l[x],l[x]+1,lx+2", "l", (0, 1, 2), 1, None),
        ("Attained age,Duration 0,Duration 1,Durations 2+", "q", (0, 0, 0), 1, None),
        ("Issue age,1,2,Ultimate", "q", (0, 1, 0), 1, "mixed"),
        ("Age x,Duration 0,Duration 1,Durations 2+", "q", (0, 0, 0), 1, "attained_age"),
        ("Rates per 1000\nIssue age,Year 1,Year 2,Ult.", "q", (0, 1, 2), 1000, "selection_age"),
    ],
)
def test_the_textbooks_select_values_come_from_any_way_of_printing_its_table(header, measure, shifts, scale, layout):
    content = textbook_sheet(header, measure, shifts, scale)
    if layout is not None:
        assert refusal(content).code == "ambiguous_layout"
    table = imported(content, select_layout=layout)
    expected = reference("sssm_values")
    lives = {"ages": expected.index, "years": 2026, "interest": 0.05, "duration": 0}
    assert_allclose(Annuity(**lives, timing="advance").read(table)["value"], expected["annuity_due"], rtol=1e-10)
    assert_allclose(Insurance(**lives).read(table)["value"], expected["insurance"], rtol=1e-9)


@pytest.mark.parametrize(
    ("layout", "shifts", "said"),
    [
        ("selection_age", [*range(16)], "follows one life"),
        ("attained_age", [0] * 16, "attained age of its row"),
        ("mixed", [*range(15), 0], "select rates are by age at selection"),
    ],
)
def test_the_figures_of_a_long_select_period_show_their_layout(layout, shifts, said):
    table = imported(real(f"{FOLDER}/t428.xml"))
    lines = [",".join(["age", *map(str, range(1, 16)), "ultimate"])]
    for age in range(30, 81):
        rates = [q(table, age + shift, duration=duration) for duration, shift in enumerate(shifts)]
        lines.append(",".join(map(str, [age, *rates])))
    content = "\n".join(lines)

    again = imported(content)
    assert said in notices(again)["select_layout"]
    assert [q(again, 40 + duration, duration=duration) for duration in (0, 14, 15)] == [0.00048, 0.00541, 0.00623]
    assert "select_layout" not in notices(imported(content, select_layout=layout))


def test_a_column_of_attained_ages_settles_the_layout():
    table = imported("Issue age,1,2,Ultimate,Attained age\n60,0.1,0.2,0.3,62\n61,0.15,0.25,1,63\n")
    assert [q(table, 60 + duration, duration=duration) for duration in range(4)] == [0.1, 0.2, 0.3, 1]


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("x,q[x],second year,qx+2\n60,0.1,0.2,0.3\n61,0.2,0.3,0.4\n", "invalid_value"),
        ("age,1,2\n60,0.1,0.2\n61,0.2,0.3\n", "no_ultimate_rates"),
        ("age,1,2,ultimate\n60,0.1,0.2,0.3\n60,0.2,0.3,0.4\n", "invalid_age"),
        ("x,q[x],q[x]+1,qx+2\n60,0.1,2,0.3\n61,0.2,0.3,0.4\n", "invalid_value"),
        ("age,1,2,ultimate,attained age\n60,0.1,0.2,0.3,61\n61,0.2,0.3,0.4,62\n", "invalid_age"),
    ],
)
def test_a_faulty_select_sheet_is_refused(content, code):
    assert refusal(content).code == code


def test_a_select_table_takes_no_factors_as_well():
    assert refusal(SELECT_XTBML, select_factors={"factors": [0.5]}).code == "invalid_selection"


@pytest.mark.parametrize(
    ("name", "period", "at_40"),
    [("t428", 15, [0.00048, 0.00541, 0.00623]), ("t1152", 25, [0.00026, 0.00888, 0.00966])],
)
def test_the_societys_select_csv_equals_its_xtbml(name, period, at_40):
    table = imported(real(f"{FOLDER}/{name}.csv"))
    assert table.selection.period == period
    assert [q(table, 40 + duration, duration=duration) for duration in (0, period - 1, period)] == at_40
    from_xml = imported(real(f"{FOLDER}/{name}.xml"))
    assert_array_equal(table.qx, from_xml.qx)
    assert_array_equal(table.selection.select_qx, from_xml.selection.select_qx)


def test_the_societys_aggregate_csv():
    table = imported(real(f"{FOLDER}/t17.csv"))
    assert q(table, 65) == 0.01145
    assert table.about["sex"] == "female"
    assert table.selection is None


def test_the_societys_csv_of_other_rates_is_refused():
    assert refusal(SOCIETY_CSV.replace("CSO/CET", "Claim Incidence")).code == "not_mortality"


@cache
def select_tables():
    scale = Source("scale.csv", b"age,improvement\n40,0.02\n41,0.01\n")
    published = imported(real(f"{FOLDER}/t1152.xml"), scale, base_year=2020, horizon=100)
    factors = {"factors": [0.6, 0.8], "counts_from": "first_payment"}
    dav = real("data/offices/dav2004r/Germany_Annuities_DAV2004R.csv")
    return {
        "published": published,
        "first-order": FirstOrderBasis(method="margins", level_factor=0.9, trend_margin=0.003, year=2024).run(
            published
        ),
        "deferred": imported(dav, scale, part=1, deferment_part=3, select_factors=factors, base_year=2020, horizon=100),
    }


def imported_again(read, table, format="xtbml"):
    return imported(Source("export", b"".join(write([read.read(table)], format))))


@pytest.mark.parametrize("name", ["published", "first-order", "deferred"])
@pytest.mark.parametrize("youngest", [0, 55])
def test_an_export_as_xtbml_keeps_the_selection(name, youngest):
    table = select_tables()[name]
    again = imported_again(Qx(ages=f"{youngest}-{table.ages[-1]}", years="2025-2095"), table)
    assert again.is_first_order == table.is_first_order
    for duration, deferment in (None, 0), (0, 0), (1, 0), (12, 0), (0, 7):
        terms = {"interest": 0.03, "timing": "advance", "duration": duration, "deferment": deferment}
        read = Annuity(ages="55-90", years="2025,2027", **terms).read
        assert_allclose(read(again)["value"], read(table)["value"], rtol=1e-13)


@pytest.mark.parametrize(("format", "duration"), [("xlsx", None), ("parquet", None), ("xtbml", 0)])
def test_an_export_without_the_selection_says_so_when_it_comes_back(format, duration):
    again = imported_again(Qx(ages="60-70", years="2026-2027", duration=duration), select_tables()["published"], format)
    assert again.selection is None
    assert ("duration 0" if duration == 0 else "ultimate rates") in notices(again)["selection_left_out"]


def test_xtbml_of_some_ages_only_names_the_duration_that_gives_the_ultimate_rates():
    table = select_tables()["published"]
    with pytest.raises(InputError, match="duration=25"):
        write([Qx(ages="60,65", years=2026).read(table)], "xtbml")
    assert b"".join(write([Qx(ages="60,65", years=2026, duration=25).read(table)], "xtbml")).count(b"<Y ") == 2
