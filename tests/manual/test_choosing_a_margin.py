"""The table of docs/choosing-a-margin.md is what the product gives."""

from pathlib import Path

import pytest

import qxcast

PAGE = Path(__file__).parents[2] / "docs/choosing-a-margin.md"
PORTFOLIOS = [("longevity", 1000), ("longevity", 10_000), ("longevity", 100_000), ("mortality", 10_000)]


@pytest.fixture(scope="module")
def best_estimate(sample):
    """The demo's table synthetic-male."""
    return qxcast.project(qxcast.fit(sample["male"]))


def cell(best_estimate, method, direction, size):
    is_annuity = direction == "longevity"
    ages = range(60, 85) if is_annuity else range(35, 60)
    settings = {"lives": [{"age": age, "lives": size / len(ages)} for age in ages], "term": None if is_annuity else 20}
    if method == "margins":
        settings |= {"level_factor": 0.9 if is_annuity else 1.1, "trend_margin": 0.0025}
    try:
        basis = qxcast.FirstOrderBasis(method=method, direction=direction, year=2020, **settings).run(best_estimate)
    except qxcast.InputError as error:
        if error.code != "portfolio_too_small":
            raise
        return "Refused"
    result = basis.summary()["first_order"]
    loading = result["present_value"]["first_order"] / result["present_value"]["best_estimate"] - 1
    return f"{loading:.1%}; {result['achieved_confidence']:.1%}"


@pytest.mark.parametrize("method", ["quantile", "margins", "uniform", "portfolio", "per_age"])
def test_the_methods_row(best_estimate, method):
    cells = [cell(best_estimate, method, direction, size) for direction, size in PORTFOLIOS]
    assert f"| `{method}` | {' | '.join(cells)} |" in PAGE.read_text().splitlines()
