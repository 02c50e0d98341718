"""What `auto` promises beyond its backtests: the pandemic, the choice of ages, the two sexes, and its cost.

python -m benchmarks.default_model
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import qxcast
from store.results import result_blobs
from tests.shared_data import POPULATIONS, hmd

SEXES = "female", "male"
BOTH_SEXES = {"name": "auto", "pool": [{"series": sex} for sex in SEXES]}
FIRST_AGES = 0, 20, 60
FIRST_ADULT_AGE = 20


def actual_over_expected_in_2023(series, version):
    """Deaths at ages 50-89, from the data up to 2022."""
    fit = qxcast.fit(series, {"name": "auto", "version": version}, ages=(50, 89), years=(1973, 2022))
    expected_mx = qxcast.Mx(ages="50-89", years=2023).read(qxcast.project(fit, horizon=1, paths=1))["value"]
    deaths, exposure = series.select((50, 89), (2023, 2023)).counts()
    return deaths.sum() / (exposure[:, 0] @ expected_mx)


def annuity_spread(series):
    """The highest annuity at 65 over the lowest, less 1, among the fits of each range of ages: now, and in 2050."""
    annuities = []
    for first_age in FIRST_AGES:
        projection = qxcast.project(qxcast.fit(series, ages=(first_age, 100)), paths=1)
        years = [projection.first_projected_year, 2050]
        annuities.append(
            qxcast.Annuity(ages=65, years=years, interest=0.02, timing="advance").read(projection)["value"]
        )
    return np.max(annuities, axis=0) / np.min(annuities, axis=0) - 1


def least_male_excess(dataset):
    """The lowest ratio of male to female m, over adult ages up to 100 and all projected years, with a pool."""
    pool = [dataset[sex] for sex in SEXES]
    last_year = pool[0].years[-1]
    read = qxcast.Mx(ages=f"{FIRST_ADULT_AGE}-100", years=f"{last_year + 1}-{last_year + 130}").read
    women, men = (read(qxcast.project(qxcast.fit(series, BOTH_SEXES, pool), paths=1))["value"] for series in pool)
    return (men / women).min()


def least_seconds(work, repeats=7):
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        seconds.append(time.process_time() - started)
    return min(seconds)


def costs(version):
    series = hmd("GBRTENW")["male"]

    def project():
        return qxcast.project(qxcast.fit(series, {"name": "auto", "version": version}))

    projection = project()
    annuity = qxcast.Annuity(ages=65, interest=0.02, timing="advance", quantiles=(0.025, 0.975))
    table = qxcast.Qx(years="2030-2050", quantiles=(0.025, 0.975))
    return {
        "Fit and project, ms": 1000 * least_seconds(project),
        "Stored projection, MB": sum(map(len, result_blobs(projection).values())) / 1e6,
        "Quantiles of an annuity, ms": 1000 * least_seconds(lambda: annuity.read(projection)),
        "Quantiles of 21 years of q, ms": 1000 * least_seconds(lambda: table.read(projection)),
    }


def main():
    threadpool_limits(1)
    all_series = {f"{population} {sex}": hmd(population)[sex] for population in POPULATIONS for sex in SEXES}
    reaching_2023 = [series for series in all_series.values() if series.years[-1] >= 2023]
    for version in 1, 2:
        ratios = [actual_over_expected_in_2023(series, version) for series in reaching_2023]
        print(
            f"Version {version}: actual over expected deaths in 2023 averages {np.mean(ratios):.3f} "
            f"in {len(ratios)} series, from {min(ratios):.3f} to {max(ratios):.3f}"
        )

    spreads = {name: annuity_spread(series) for name, series in all_series.items()}
    for column, when in enumerate(["now", "in 2050"]):
        worst = max(spreads, key=lambda name: spreads[name][column])
        print(f"The first fitted age moves the annuity {when} by {spreads[worst][column]:.2%} at most ({worst})")

    ratios = {population: least_male_excess(hmd(population)) for population in POPULATIONS}
    lowest = min(ratios, key=ratios.get)
    print(f"With a pool, male rates are at least {ratios[lowest]:.2f} times female ones ({lowest})")

    first, second = costs(1), costs(2)
    for name, old in first.items():
        print(f"{name}: {second[name]:.3g}, which is {second[name] / old:.2f} times version 1's {old:.3g}")


if __name__ == "__main__":
    main()
