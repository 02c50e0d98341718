"""How well the default basis finds the known truth of synthetic portfolios. The figures are in docs/studies.md.

python -m benchmarks.studies [PORTFOLIOS]
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import qxcast
from qxcast import Dataset, Projection, Surface
from qxcast.arrays import Floats, Ints
from qxcast.surface import qx_from_mx
from tests import shared_data

YEARS = np.arange(2010, 2020)
ENTRY_AGES = (60, 89)
"""The lives are spread evenly over these ages in the first year, and nobody joins later."""
SCORED_AGES = np.arange(60, 96)
"""Those at which the adjustment's intervals are scored."""
ANNUITY_AGE = 65
INTEREST = 0.02

Truth = Callable[[Ints], Floats]
"""From ages to the portfolio's mortality over the nation's."""

TRUTHS: dict[str, Truth] = {
    "70% at 60 to 100% at 100": lambda ages: np.interp(ages, [60, 100], [0.7, 1.0]),
    "the nation's": lambda ages: np.ones(len(ages)),
    "80% at every age": lambda ages: np.full(len(ages), 0.8),
    "50% at 60 to 100% at 95": lambda ages: np.interp(ages, [60, 95], [0.5, 1.0]),
    "250% at 60 to 110% at 100": lambda ages: np.exp(np.interp(ages, [60, 100], np.log([2.5, 1.1]))),
    "90%, with a hump to 130% at 68": lambda ages: 0.9 + 0.4 * np.exp(-(((ages - 68) / 6) ** 2)),
    "70% at 60 to 120% at 90": lambda ages: np.interp(ages, [60, 90], [0.7, 1.2]),
}


class Score(NamedTuple):
    deaths: float
    bias: float
    error: float
    """The root mean square of the annuity's relative error."""
    coverage: float
    """The share of the adjustment's 95% intervals that hold the truth, over ages and portfolios."""


def synthetic_portfolio(reference: Projection, truth: Truth, lives: int, rng: np.random.Generator) -> Dataset:
    """Lives that are all born on 1 January, followed one by one."""
    ages = np.arange(ENTRY_AGES[0], ENTRY_AGES[1] + len(YEARS))
    deaths = np.zeros((len(ages), len(YEARS)))
    exposure = np.zeros(deaths.shape)
    rows = rng.integers(0, ENTRY_AGES[1] - ENTRY_AGES[0] + 1, lives)
    for column, year in enumerate(YEARS):
        mx = reference.mx[ages - reference.ages[0], year - reference.years[0]] * truth(ages)
        lifetimes = rng.exponential(1 / mx[rows])
        deaths[:, column] = np.bincount(rows, lifetimes < 1, len(ages))
        exposure[:, column] = np.bincount(rows, np.minimum(lifetimes, 1), len(ages))
        rows = rows[lifetimes >= 1] + 1
    return Dataset((Surface(ages, YEARS, deaths, exposure, name="synthetic"),))


def annuity(table: Projection) -> float:
    read = qxcast.Annuity(ages=(ANNUITY_AGE,), interest=INTEREST, timing="arrears")
    return float(read.read(table)["value"][0])


def score(reference: Projection, truth: Truth, lives: int, portfolios: int, seed: int = 1) -> Score:
    true_mx = reference.mx * truth(reference.ages)[:, None]
    true_annuity = annuity(replace(reference, mx=true_mx, qx=np.where(reference.qx < 1, qx_from_mx(true_mx), 1.0)))
    rng = np.random.default_rng([seed, lives])
    deaths: list[float] = []
    errors: list[float] = []
    held: list[float] = []
    for _ in range(portfolios):
        study = qxcast.study(synthetic_portfolio(reference, truth, lives, rng), None, reference)
        result = study.summary()
        deaths.append(result["deaths"])
        errors.append(annuity(qxcast.StudyBasis().run(study, reference)) / true_annuity - 1)
        curve = {name: np.array(values) for name, values in result["adjustment"]["curve"].items()}
        true_ratio = truth(curve["ages"])
        is_held = (curve["lower"] <= true_ratio) & (true_ratio <= curve["upper"])
        held.append(is_held[np.isin(curve["ages"], SCORED_AGES)].mean())
    error = float(np.sqrt(np.mean(np.square(errors))))
    return Score(float(np.mean(deaths)), float(np.mean(errors)), error, float(np.mean(held)))


def national_projection() -> Projection:
    """Of Danish men. Only its central table is scored, so one path will do."""
    fit = qxcast.fit(shared_data.hmd("DNK")["male"].select(years=(1980, 2019)), ages=(50, 100))
    return qxcast.project(fit, horizon=60, paths=1)


def main(portfolios: int) -> None:
    reference = national_projection()
    print("| Truth | Lives | Deaths | Bias | Error | Intervals hold |")
    print("|---|---|---|---|---|---|")
    for name, truth in TRUTHS.items():
        for lives in 3_000, 30_000:
            deaths, bias, error, coverage = score(reference, truth, lives, portfolios)
            print(f"| {name} | {lives:,} | {deaths:,.0f} | {bias:+.2%} | {error:.2%} | {coverage:.1%} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
