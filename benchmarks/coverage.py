"""How often do 95% bootstrap intervals hold the true a, b and k? The data are synthetic.

python -m benchmarks.coverage [data sets] [replicates]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import qxcast

AGES, YEARS, BURN_IN = np.arange(50, 90), np.arange(1950, 2010), 100
INNOVATION_SD = 0.03
TRUTH = {
    "ax": -5.3 + 0.09 * (AGES - 50),
    "bx": np.linspace(1.5, 0.5, len(AGES)) / len(AGES),
    "kt": np.linspace(20, -20, len(YEARS)),
}
ERRORS = {"correlated (0.45 own lag, 0.3 age below)": (0.45, 0.3), "independent": (0.0, 0.0)}


def surface(own_lag, age_below, rng):
    errors = rng.normal(0, INNOVATION_SD, (len(AGES), BURN_IN + len(YEARS)))
    for x in range(len(AGES)):
        for t in range(1, errors.shape[1]):
            errors[x, t] += own_lag * errors[x, t - 1] + (age_below * errors[x - 1, t] if x else 0)
    log_mx = TRUTH["ax"][:, None] + np.outer(TRUTH["bx"], TRUTH["kt"]) + errors[:, BURN_IN:]
    return qxcast.Surface(AGES, YEARS, given_mx=np.exp(log_mx))


def trial(dependence, replicates, seed):
    """(methods, parameters): the share of each parameter's entries that lie in their intervals."""
    threadpool_limits(1)
    data = surface(*dependence, np.random.default_rng(seed))
    fit = qxcast.fit(data, {"name": "lee_carter", "estimator": "svd"}, years=(YEARS[0], YEARS[-1]))
    shares = []
    for method in "iid", "sieve":
        bands = qxcast.bootstrap(fit, method=method, replicates=replicates, seed=seed).summary()["parameters"]
        shares.append([np.mean((bands[n]["lower"] <= v) & (v <= bands[n]["upper"])) for n, v in TRUTH.items()])
    return shares


def main(data_sets=200, replicates=1000):
    print("| Errors | Method | a | b | k |\n|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for name, dependence in ERRORS.items():
            shares = np.array(list(pool.map(partial(trial, dependence, replicates), range(data_sets))))
            means, errors = shares.mean(axis=0), shares.std(axis=0) / np.sqrt(data_sets)
            for method, mean, error in zip(("iid", "sieve"), means, errors, strict=True):
                cells = " | ".join(f"{m:.1%} ± {100 * e:.1f}" for m, e in zip(mean, error, strict=True))
                print(f"| {name} | `{method}` | {cells} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
