"""How often the intervals of `multivariate_arima` held, on real data: `python -m benchmarks.multivariate_arima`."""

import numpy as np

import qxcast
from tests.shared_data import hmd

POPULATIONS = ["CHE", "FRATNP", "JPN", "NLD", "SWE", "USA"]
CANDIDATE = {"model": {"name": "multivariate_arima"}, "fit_years": 40}
SCORES = ["coverage_80", "expectancy_coverage_80", "coverage_95", "expectancy_coverage_95"]


def main() -> None:
    results = []
    for population in POPULATIONS:
        for sex in "female", "male":
            series = hmd(population)[sex]
            backtest = qxcast.backtest(series, candidates=[CANDIDATE], ages=(65, 89), origins=[1999, 2009])
            results.append(backtest.summary()["candidates"][0]["scores"])
    for name in SCORES:
        print(f"{name}: {np.mean([scores[name] for scores in results]):.0%}")


if __name__ == "__main__":
    main()
