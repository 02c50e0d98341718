"""`auto` against the textbook Lee-Carter, on eleven countries and both sexes.

python -m benchmarks.backtest
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

from threadpoolctl import threadpool_limits

from qxcast.backtesting.backtest import BacktestSettings
from qxcast.backtesting.scores import scores
from tests.shared_data import hmd

COUNTRIES = ["AUS", "BEL", "CHE", "DNK", "FRATNP", "GBR_NP", "JPN", "NLD", "NOR", "SWE", "USA"]
FIRST_YEAR = 1960
CANDIDATES = {
    "baseline": {"model": {"name": "lee_carter"}, "projection": {"index_model": {"parameter_uncertainty": False}}},
    "auto": {"model": {"name": "auto"}},
}
DESIGNS = [
    {"ages": (50, 89), "origins": (1989, 1999, 2009), "horizon": 10},
    {"ages": (0, 99), "origins": (1989, 1999, 2009), "horizon": 10},
    {"ages": (50, 89), "origins": (1989, 1999), "horizon": 20},
    {"ages": (0, 99), "origins": (1989, 1999), "horizon": 20},
]
HEADINGS = {
    "rmse_log_mx": "RMSE of log m",
    "coverage_95": "95% coverage",
    "coverage_80": "80% coverage",
    "expectancy_coverage_95": "95% coverage of e65",
    "interval_score_95": "95% interval score",
}


def country_losses(design, country):
    """By candidate, the losses of both sexes at every origin."""
    threadpool_limits(1)
    losses = {}
    for name, candidate in CANDIDATES.items():
        settings = BacktestSettings(candidates=[candidate], first_year=FIRST_YEAR, **design)
        losses[name] = []
        for sex in "female", "male":
            for number in range(settings.n_parts):
                trial = settings.part(hmd(country)[sex], None, number)
                assert trial.losses, (country, sex, trial.figures)
                losses[name].append(trial.losses)
    return losses


def pooled_scores(losses_by_country, candidate):
    """A candidate's scores over all the countries, sexes and origins together."""
    pooled = []
    for losses in losses_by_country:
        pooled.extend(losses[candidate])
    return scores(pooled)


def format_score(name, value, baseline=None):
    if "coverage" in name:
        return f"{value:.1%}"
    if baseline is None:
        return f"{value:.3f}"
    return f"{value:.3f} ({value / baseline:.3f} x)"


def print_row(cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def main(designs=DESIGNS, countries=COUNTRIES):
    headings = ["Ages", "Years ahead", "Model", *HEADINGS.values()]
    print_row(headings)
    print("|---" * len(headings) + "|")
    with ProcessPoolExecutor() as pool:
        for design in designs:
            losses_by_country = list(pool.map(partial(country_losses, design), countries))
            baseline = pooled_scores(losses_by_country, "baseline")
            auto = pooled_scores(losses_by_country, "auto")

            first_age, last_age = design["ages"]
            design_cells = [f"{first_age}-{last_age}", str(design["horizon"])]
            baseline_cells = [format_score(name, baseline[name]) for name in HEADINGS]
            auto_cells = [format_score(name, auto[name], baseline[name]) for name in HEADINGS]
            print_row([*design_cells, "baseline", *baseline_cells])
            print_row([*design_cells, "`auto`", *auto_cells])


if __name__ == "__main__":
    main()
