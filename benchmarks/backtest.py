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
CANDIDATES = [
    {"model": {"name": "lee_carter"}, "projection": {"index_model": {"parameter_uncertainty": False}}},
    {"model": {"name": "auto"}},
]
DESIGNS = [
    {"ages": (50, 89), "origins": (1989, 1999, 2009), "horizon": 10},
    {"ages": (0, 99), "origins": (1989, 1999, 2009), "horizon": 10},
    {"ages": (50, 89), "origins": (1989, 1999), "horizon": 20},
    {"ages": (0, 99), "origins": (1989, 1999), "horizon": 20},
]
SCORES = {
    "rmse_log_mx": "RMSE of log m",
    "coverage_95": "95% coverage",
    "coverage_80": "80% coverage",
    "expectancy_coverage_95": "95% coverage of e65",
    "interval_score_95": "95% interval score",
}


def losses(design, country):
    """For each candidate, the losses of both sexes at every origin."""
    threadpool_limits(1)
    settings = BacktestSettings(candidates=CANDIDATES, first_year=1960, **design)
    found = [[] for _ in CANDIDATES]
    for sex in "female", "male":
        for part in range(settings.n_parts):
            trial = settings.part(hmd(country)[sex], None, part)
            assert trial.losses, (country, sex, trial.figures)
            found[part // len(settings.origins)].append(trial.losses)
    return found


def cell(name, value, baseline=None):
    if "coverage" in name:
        return f"{value:.1%}"
    return f"{value:.3f}" + (f" ({value / baseline:.3f} x)" if baseline else "")


def main(designs=DESIGNS, countries=COUNTRIES):
    print(f"| Ages | Years ahead | Model | {' | '.join(SCORES.values())} |\n{'|---' * (3 + len(SCORES))}|")
    with ProcessPoolExecutor() as pool:
        for design in designs:
            results = list(pool.map(partial(losses, design), countries))
            baseline, auto = (scores([part for result in results for part in result[n]]) for n in (0, 1))
            start = f"| {design['ages'][0]}-{design['ages'][1]} | {design['horizon']}"
            print(f"{start} | baseline | {' | '.join(cell(n, baseline[n]) for n in SCORES)} |")
            print(f"{start} | `auto` | {' | '.join(cell(n, auto[n], baseline[n]) for n in SCORES)} |", flush=True)


if __name__ == "__main__":
    main()
