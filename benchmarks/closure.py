"""What does it cost when the data stop at 75, 80 or 85? The annuity at 65 against the one from all ages.

python -m benchmarks.closure [population ...]
"""

import sys
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from threadpoolctl import threadpool_limits

import qxcast
from benchmarks.closure_standard import MAX_AGE, SEXES, TOP_AGES, closed_mx, pooled_mx, unseen_curve
from qxcast.arrays import Floats
from qxcast.projection.closure import Closure, DenuitGoderniaux, Kannisto
from qxcast.projection.curve import Curve
from tests import shared_data

METHODS = ("relational", "kannisto", "denuit_goderniaux")
INTEREST = 0.02
LAST_OBSERVED_YEAR = 2019
OBSERVED_YEARS = 5
"""The last ones before the pandemic, pooled."""
OBSERVED_TOP_AGE = 100
"""Observed rates stand up to this age, as in a default fit."""
PATHS = 400
SEED = 1
QUANTILES = (0.025, 0.975)

A65 = qxcast.Annuity(ages=65, interest=INTEREST, timing="advance")
EXPECTANCIES = {
    "cohort e65": qxcast.LifeExpectancy(ages=65, quantiles=QUANTILES),
    "period e80": qxcast.LifeExpectancy(ages=80, basis="period", quantiles=QUANTILES),
}

Case = tuple[str, str, int]
"""What was compared, the method, and the top age."""


class Results:
    """For each case, one entry for each series."""

    def __init__(self) -> None:
        self.errors: dict[Case, list[float]] = defaultdict(list)
        """The annuity from the cut data over the one from all ages, less 1."""
        self.is_covered: dict[Case, list[bool]] = defaultdict(list)
        """Whether the 95% interval from the cut data holds the value from all ages."""


def survival(mx: Floats, age: int) -> Floats:
    """(years, ...): the chance of living 0, 1, 2 and so on years from that age, on rates (ages, ...)."""
    hazard_before = np.cumsum(mx[age:], axis=0) - mx[age:]
    return np.exp(-hazard_before)


def annuity_at_65(mx: Floats) -> float:
    alive = survival(mx, 65)
    return float(alive @ (1 + INTEREST) ** -np.arange(len(alive)))


def curves(population: str, top_age: int) -> dict[str, Curve]:
    ages = np.arange(top_age + 1)
    return {
        "relational": unseen_curve(population, top_age),
        "kannisto": Kannisto(ages, MAX_AGE),
        "denuit_goderniaux": DenuitGoderniaux(ages, DenuitGoderniaux.default_max_age),
    }


def compare_observed(population: str, sex: str, results: Results) -> None:
    """Period values on observed rates, where the closure is the only source of error."""
    series = shared_data.hmd(population)[sex]
    last_year = min(int(series.years[-1]), LAST_OBSERVED_YEAR)
    observed = pooled_mx(series, (last_year + 1 - OBSERVED_YEARS, last_year))
    whole_mx = closed_mx(Kannisto(np.arange(OBSERVED_TOP_AGE + 1), MAX_AGE), observed)
    for top_age in TOP_AGES:
        for method, curve in curves(population, top_age).items():
            error = annuity_at_65(closed_mx(curve, observed)) / annuity_at_65(whole_mx) - 1
            results.errors["observed", method, top_age].append(error)

        curve = unseen_curve(population, top_age)
        path_mx = np.tile(closed_mx(curve, observed)[:, None], PATHS)
        curve_ages = np.arange(top_age + 1, MAX_AGE + 1)
        path_mx[curve_ages] *= curve.error_factors(curve.draw_errors(PATHS, SEED), curve_ages[:, None])
        low, high = np.quantile(survival(path_mx, 80).sum(axis=0), QUANTILES)
        results.is_covered["observed e80", "relational", top_age].append(low <= survival(whole_mx, 80).sum() <= high)


def compare_projected(population: str, sex: str, results: Results, top_ages: Iterable[int] = TOP_AGES) -> None:
    """Cohort values of the default model: with only the closure changed, and with the model fitted to the cut data."""
    series = shared_data.hmd(population)[sex]
    whole = qxcast.project(qxcast.fit(series), paths=1)
    whole_a65 = first_row(A65, whole)["value"]
    for top_age in top_ages:
        fit = qxcast.fit(series, ages=(0, top_age))
        for method in METHODS:
            error = first_row(A65, closed_again(whole, top_age, method))["value"] / whole_a65 - 1
            results.errors["closure alone", method, top_age].append(error)

            cut = qxcast.project(fit, closure={"method": method}, paths=PATHS, seed=SEED)
            results.errors["fitted again", method, top_age].append(first_row(A65, cut)["value"] / whole_a65 - 1)
            for name, read in EXPECTANCIES.items():
                row = first_row(read, cut)
                low, high = (row[f"quantile_{level}"] for level in QUANTILES)
                results.is_covered[name, method, top_age].append(low <= first_row(read, whole)["value"] <= high)


def closed_again(whole: qxcast.Projection, top_age: int, method: str) -> qxcast.Projection:
    """The projected years of a projection from all ages, with its rates above that age replaced by a closure's."""
    is_kept = whole.ages <= top_age
    is_projected = whole.years >= whole.first_projected_year
    years = whole.years[is_projected]
    table = Closure(method=method).table(whole.ages[is_kept], years, whole.mx[is_kept][:, is_projected])
    return qxcast.Projection.of_table(table.ages, years, table.qx, about={}, warnings=())


def first_row(read: qxcast.Annuity | qxcast.LifeExpectancy, projection: qxcast.Projection) -> dict[str, float]:
    (row,) = read.read(projection).rows()
    return row


def error_cell(errors: list[float]) -> str:
    return f"{np.mean(errors):+.1%}, {np.abs(errors).mean():.1%}, {np.abs(errors).max():.1%}"


def coverage_cell(is_covered: list[bool]) -> str:
    return f"{sum(is_covered)} of {len(is_covered)}"


def print_table(title: str, cells: dict[Case, str]) -> None:
    print(f"\n| {title} | Method | " + " | ".join(f"Top age {age}" for age in TOP_AGES) + " |")
    print("|---" * (2 + len(TOP_AGES)) + "|")
    for comparison, method in sorted({case[:2] for case in cells}):
        row = [cells[comparison, method, age] for age in TOP_AGES]
        print(f"| {comparison} | `{method}` | {' | '.join(row)} |")


def main(populations: Iterable[str]) -> Results:
    threadpool_limits(1)
    results = Results()
    for population in populations:
        for sex in SEXES:
            compare_observed(population, sex, results)
            compare_projected(population, sex, results)
    print_table("Error: mean, mean size, worst", {case: error_cell(each) for case, each in results.errors.items()})
    print_table("Within the 95% interval", {case: coverage_cell(each) for case, each in results.is_covered.items()})
    return results


if __name__ == "__main__":
    main(sys.argv[1:] or shared_data.POPULATIONS)
