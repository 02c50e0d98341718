"""One-year capital: its speed, its size under several models, and its spread beside the revisions that really came.

python -m benchmarks.one_year [one_year] [models] [revisions]

Without a name it runs the first two. `revisions` takes about ten minutes.
"""

import sys

import numpy as np
from threadpoolctl import threadpool_limits

import qxcast
from benchmarks.measure import processor_seconds, report, shown
from tests.shared_data import POPULATIONS, hmd

PATHS = 10_000

TRAPEZIUM = [
    qxcast.Policy(id=timing, series="male", age=70, product="annuity", amount=0.5, timing=timing, term=35)
    for timing in ("advance", "arrears")
]
"""The annuity of Richards, Currie and Ritchie (2014), by the trapezium rule."""

MODELS = {
    "`auto`": "auto",
    "`lee_carter`": "lee_carter",
    "`cbd`, Poisson": {"name": "cbd", "likelihood": "poisson"},
    "`apc`": "apc",
}

REVISED_YEARS = range(1990, 2020)
"""Each is added to a fit that starts in 1960. They end before COVID-19, which no model here simulates."""


def fit_england(model):
    return qxcast.fit(hmd("GBRTENW")["male"], model, ages=(50, 104), years=(1961, 2010))


def summary_of(fit, projection, policies=TRAPEZIUM, year=2011, paths=PATHS):
    settings = {"year": year, "interest": 0.03, "one_year": {"paths": paths} if paths else None}
    return qxcast.value({"male": projection}, policies, {"male": fit}, **settings).summary()


def one_year():
    fit = fit_england("lee_carter")
    projection = qxcast.project(fit)
    ours = processor_seconds(lambda: summary_of(fit, projection))
    for method in "sieve", "semiparametric":
        other = processor_seconds(lambda method=method: qxcast.bootstrap(fit, method=method, replicates=PATHS))
        beside = f"as many {method} replicates {shown(other)}"
        report("10,000 one-year paths of Lee-Carter", shown(ours), beside, ours / other, at_most=3)


def models():
    print("| Model | Best estimate | One-year capital | Standard error | Run-off, 99.5% | Standard formula |")
    for name, model in MODELS.items():
        fit = fit_england(model)
        result = summary_of(fit, qxcast.project(fit, paths=PATHS))
        run_off = result["distribution"]["quantile_0.995"] / result["distribution"]["mean"] - 1
        stress = result["stresses"]["longevity"] / result["total"] - 1
        shares = result["one_year"]["capital"], result["one_year"]["standard_error"], run_off, stress
        print(f"| {name} | {result['total']:.3f} | {' | '.join(f'{share:.2%}' for share in shares)} |", flush=True)


def revisions_of(series, model):
    """(years, 2): each year's real revision of an annuity at 65, and the simulated sd, as shares of its value.

    The simulated sd changes slowly, so it is worked out in the middle of each decade.
    """
    policies = [qxcast.Policy(id="A", series="male", age=65, product="annuity", amount=1, timing="advance")]
    fitted = {}
    for year in range(REVISED_YEARS[0] - 1, REVISED_YEARS[-1] + 1):
        fit = qxcast.fit(series, model, ages=(55, 95), years=(1960, year))
        fitted[year] = fit, qxcast.project(fit, paths=1, horizon=60)
    real = []
    for year in REVISED_YEARS:
        before, after = (summary_of(*fitted[last], policies, year, paths=0)["total"] for last in (year - 1, year))
        real.append(after / before - 1)
    simulated = []
    for year in REVISED_YEARS[5::10]:
        result = summary_of(*fitted[year - 1], policies, year, paths=1000)["one_year"]
        simulated += [result["sd"] / result["mean"]] * 10
    return np.column_stack([real, simulated])


def revisions():
    print("| Model | Revisions | Real, root mean square | Simulated | Ratio | Above 2.576 sd | Below -2.576 sd |")
    populations = [name for name in POPULATIONS if name != "GBRTENW"]  # It is most of GBR_NP.
    for model in "auto", "lee_carter", "cbd":
        by_series = [revisions_of(hmd(name)[sex], model) for name in populations for sex in ("female", "male")]
        real, simulated = np.concatenate(by_series).T
        real_size, simulated_size = np.sqrt(np.mean(np.square([real, simulated]), axis=1))
        scores = real / simulated
        sizes = f"{real_size:.2%} | {simulated_size:.2%} | {real_size / simulated_size:.2f}"
        tails = f"{np.mean(scores > 2.576):.1%} | {np.mean(scores < -2.576):.1%}"
        print(f"| `{model}` | {len(real)} | {sizes} | {tails} |", flush=True)


BENCHMARKS = [one_year]

if __name__ == "__main__":
    threadpool_limits(1)
    for benchmark in one_year, models, revisions:
        if benchmark.__name__ in (sys.argv[1:] or ["one_year", "models"]):
            benchmark()
