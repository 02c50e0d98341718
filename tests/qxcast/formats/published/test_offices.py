"""Tables in their publishers' own layouts. The check cells are those of ../shared/data/offices/README.md."""

import numpy as np
import pytest

from tests.qxcast.formats.published.samples import imported, q, real


@pytest.mark.parametrize(
    ("file", "settings", "q_65"),
    [
        ("th00-02/TH00-02_D.xls", {}, 0.0171909),
        ("th00-02/derived_TH00-02_D.xlsx", {}, 0.0171909),
        ("ssa-perlife/PerLifeTables_M_Hist_TR2023.xlsx", {}, 0.020137),
        ("ons-nlt/nationallifetables3yearuk.xlsx", {"sheet": "2017-2019", "series": "male"}, 0.012025),
    ],
)
def test_a_check_cell(file, settings, q_65):
    assert q(imported(real(f"data/offices/{file}"), **settings), 65, 2000) == pytest.approx(q_65, abs=5e-9)


@pytest.mark.parametrize(
    ("settings", "tolerance"), [({"abridged_rates": "whole_group"}, 1e-12), ({"part": "lx"}, 2e-4)]
)
def test_an_abridged_life_table_keeps_the_chance_of_dying_in_a_group(settings, tolerance):
    """The file's survivors are whole numbers."""
    file = real("data/offices/hmd-lifetable-5x1/mltper_5x1.txt")
    row = next(line.split() for line in file.content.decode().splitlines() if line.split()[:2] == ["2000", "65-69"])
    table = imported(file, **settings)
    survival = np.prod([1 - q(table, age, 2000) for age in range(65, 70)])
    assert 1 - survival == pytest.approx(float(row[3]), rel=tolerance)
