"""Published tables whose names give their sex by a letter alone."""

import pytest

from tests.qxcast.formats.forms import notices
from tests.qxcast.formats.published.samples import imported, real


@pytest.mark.parametrize(
    ("part", "trend", "sex"),
    [
        ("qx2001", "trendM", "male"),
        ("qy2001", "trendF", "female"),
        ("qx2001", "trendF", None),
        ("qy2001", "trendM", None),
    ],
)
def test_an_austrian_trend_of_the_other_sex_is_warned_of(part, trend, sex):
    file = real("data/offices/avoe2005r/Austria_Annuities_AVOe2005R.csv")
    table = imported(file, part=part, base_year=2001, trend={"measure": "force", "part": trend})
    assert table.about.get("sex") == sex
    assert ("sex_mismatch" in notices(table)) == (sex is None)


@pytest.mark.parametrize(("path", "sheet"), [("tgh05/TGF05-TGH05.xls", "TGH05"), ("th00-02/TH00-02_D.xls", None)])
def test_a_french_table_for_men_does_not_pass_for_women(path, sheet):
    table = imported(real(f"data/offices/{path}"), sheet=sheet, series="female")
    assert "the table is male" in notices(table)["sex_mismatch"]
