"""How often do 95% bootstrap intervals hold the true a, b and k? The data are synthetic.

python -m benchmarks.coverage [data sets] [replicates]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import qxcast

AGES = np.arange(50, 90)
YEARS = np.arange(1950, 2010)
TRUTH = {
    "ax": -5.3 + 0.09 * (AGES - 50),
    "bx": np.linspace(1.5, 0.5, len(AGES)) / len(AGES),
    "kt": np.linspace(20, -20, len(YEARS)),
}
"""A Lee-Carter model that meets the fit's constraints: b sums to 1, and k to 0."""

INNOVATION_SD = 0.03
BURN_IN = 100
"""Years of errors that are thrown away, so that the rest are stationary."""
METHODS = ("iid", "sieve")


class Dependence(NamedTuple):
    """e(x, t) = own_lag e(x, t - 1) + age_below e(x - 1, t) + innovation"""

    own_lag: float
    age_below: float


CORRELATED = Dependence(own_lag=0.45, age_below=0.3)
INDEPENDENT = Dependence(own_lag=0.0, age_below=0.0)
ERRORS = {"correlated (0.45 own lag, 0.3 age below)": CORRELATED, "independent": INDEPENDENT}


def surface(own_lag, age_below, rng):
    """The true rates, with errors of that dependence in their logarithms."""
    errors = rng.normal(0, INNOVATION_SD, (len(AGES), BURN_IN + len(YEARS)))
    for row in range(len(AGES)):
        for column in range(1, errors.shape[1]):
            inherited = own_lag * errors[row, column - 1]
            if row > 0:
                inherited += age_below * errors[row - 1, column]
            errors[row, column] += inherited
    log_mx = TRUTH["ax"][:, None] + np.outer(TRUTH["bx"], TRUTH["kt"]) + errors[:, BURN_IN:]
    return qxcast.Surface(AGES, YEARS, given_mx=np.exp(log_mx))


def trial(dependence, replicates, seed):
    """(methods, parameters): on one data set, the share of each parameter's entries that lie in their intervals."""
    series = surface(dependence.own_lag, dependence.age_below, np.random.default_rng(seed))
    fit = qxcast.fit(series, {"name": "lee_carter", "estimator": "svd"}, years=(YEARS[0], YEARS[-1]))
    shares = []
    for method in METHODS:
        bootstrap = qxcast.bootstrap(fit, method=method, replicates=replicates, seed=seed)
        intervals = bootstrap.summary()["parameters"]
        shares.append([share_held(intervals[name], truth) for name, truth in TRUTH.items()])
    return shares


def share_held(intervals, truth):
    is_held = (intervals["lower"] <= truth) & (truth <= intervals["upper"])
    return is_held.mean()


def print_rows(errors_name, shares):
    """For each method, the mean of `shares`, (data sets, methods, parameters), and its standard error."""
    means = shares.mean(axis=0)
    standard_errors = shares.std(axis=0) / np.sqrt(len(shares))
    for row, method in enumerate(METHODS):
        cells = [
            f"{mean:.1%} ± {100 * error:.1f}" for mean, error in zip(means[row], standard_errors[row], strict=True)
        ]
        print(f"| {errors_name} | `{method}` | {' | '.join(cells)} |", flush=True)


def main(data_sets=200, replicates=1000):
    print("| Errors | Method | a | b | k |\n|---|---|---|---|---|")
    # The processes already fill the cores, so each keeps to one thread.
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        for name, dependence in ERRORS.items():
            shares = pool.map(partial(trial, dependence, replicates), range(data_sets))
            print_rows(name, np.array(list(shares)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
