"""`auto` against its version 1 and two Lee-Carter baselines, on eleven countries and both sexes.

    python -m benchmarks.backtest [WORDS OF A CASE]

Each country is scored with constants that were learnt without it.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import qxcast
from benchmarks.held_out import COUNTRIES, constants_without
from benchmarks.thinning import thinned
from qxcast.backtesting.scores import losses, scores
from tests.shared_data import hmd

FIRST_YEAR = 1960


class Candidate(NamedTuple):
    model: dict
    projection: dict
    most_years: int = 100


CANDIDATES = {
    "baseline": Candidate({"name": "lee_carter"}, {"index_model": {"parameter_uncertainty": False}}),
    "stronger baseline": Candidate({"name": "lee_carter"}, {"jump_off": "smoothed"}, most_years=20),
    "version 1": Candidate({"name": "auto", "version": 1}, {}),
    "version 2": Candidate({"name": "auto", "version": 2}, {}),
}


class Case(NamedTuple):
    ages: tuple = (50, 89)
    horizon: int = 10
    origins: tuple = (1989, 1999, 2009)
    most_years: int = 100
    lives: int | None = None
    """The fitted years are thinned to this many lives. The scored years stay the nation's."""
    draws: int = 1
    """How often each origin is thinned. With one draw, chance alone moves the coverage of e65 by several points."""
    learnt_to: int = 2019


CASES = {
    "Ages 50-89, ten years": Case(),
    "The same, constants learnt up to 1989": Case(learnt_to=1989),
    "Ages 0-99, ten years": Case(ages=(0, 99)),
    "Ages 50-89, twenty years": Case(horizon=20, origins=(1989, 1999)),
    "Ages 0-99, twenty years": Case(ages=(0, 99), horizon=20, origins=(1989, 1999)),
    "Ages 50-89, thirty years": Case(horizon=30, origins=(1989,)),
    "Eight years of history": Case(most_years=8),
    "30,000 lives, 15 years": Case(most_years=15, lives=30_000, draws=5),
}
HEADINGS = {
    "rmse_log_mx": "RMSE of log m",
    "coverage_95": "95% coverage",
    "coverage_80": "80% coverage",
    "expectancy_coverage_95": "95% coverage of e65",
    "interval_score_95": "95% interval score",
}


def origin_losses(case, candidate, series, origin, rng):
    first_year = max(FIRST_YEAR, origin + 1 - min(case.most_years, candidate.most_years))
    past = series.select(case.ages, (first_year, origin))
    if case.lives:
        past = thinned(past, rng, case.lives)
    fit = qxcast.fit(past, candidate.model, years=(first_year, origin))
    projection = qxcast.project(fit, horizon=case.horizon, **candidate.projection)
    later = series.select(case.ages, (origin + 1, origin + case.horizon))
    return losses(projection, later, case.horizon, rng)


def country_losses(case, name, country):
    """The losses of both sexes at every origin. All candidates get the same thinned data."""
    threadpool_limits(1)
    found = []
    with constants_without(country, case.learnt_to):
        for number, sex in enumerate(["female", "male"]):
            for origin, draw in product(case.origins, range(case.draws)):
                rng = np.random.default_rng([COUNTRIES.index(country), number, origin, draw])
                with suppress(qxcast.ConvergenceError):  # Lee-Carter may have no optimum in thin data.
                    found.append(origin_losses(case, CANDIDATES[name], hmd(country)[sex], origin, rng))
    return found


@cache
def pooled_scores(case, name, countries=tuple(COUNTRIES), run=map):
    """A candidate's scores over all the countries, sexes and origins together."""
    by_country = run(partial(country_losses, case, name), countries)
    pooled = [each for found in by_country for each in found]
    return scores(pooled) | {"failed": 2 * len(countries) * len(case.origins) * case.draws - len(pooled)}


def print_row(cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def main(words=""):
    headings = ["Case", "Model", *HEADINGS.values()]
    print_row(headings)
    print("|---" * len(headings) + "|")
    with ProcessPoolExecutor() as pool:
        for title, case in CASES.items():
            if words not in title:
                continue
            for number, name in enumerate(CANDIDATES):
                # Only version 2 has constants, so the others' scores are reused.
                own_case = case if name == "version 2" else case._replace(learnt_to=2019)
                found = pooled_scores(own_case, name, run=pool.map)
                cells = [f"{found[score]:.1%}" if "coverage" in score else f"{found[score]:.4f}" for score in HEADINGS]
                label = f"{name} ({found['failed']} fits failed)" if found["failed"] else name
                print_row([title if number == 0 else "", label, *cells])


if __name__ == "__main__":
    main(*sys.argv[1:])
