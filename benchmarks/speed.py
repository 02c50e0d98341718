"""`python -m benchmarks.speed [name ...]`: qxcast beside its peers, one thread each, as medians."""

import sys

from threadpoolctl import threadpool_limits

from benchmarks import library, one_year, quantiles, service

if __name__ == "__main__":
    import statsmodels.api  # noqa: F401 - loaded now, so that the limit reaches any thread pool it brings.

    threadpool_limits(1)
    print("| Work | qxcast | Beside | Ratio | Target |\n|---|---|---|---|---|")
    for benchmark in library.BENCHMARKS + quantiles.BENCHMARKS + one_year.BENCHMARKS + service.BENCHMARKS:
        if benchmark.__name__ in sys.argv[1:] or not sys.argv[1:]:
            benchmark()
