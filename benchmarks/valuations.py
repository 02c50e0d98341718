"""Valuations: dates of birth against whole ages, reading a policy file, and what grouping lives on the paths costs.

python -m benchmarks.valuations [dates] [reading] [grouping]

The policies are synthetic. Times are CPU seconds on one core, and memory is the peak of a whole process.
"""

import io
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import qxcast
from benchmarks.measure import in_new_process, processor_seconds, report, shown
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.readers.policies import read_policies
from qxcast.valuation import basis
from qxcast.valuation.portfolio import Portfolio
from qxcast.valuation.pricing import PriceSettings
from qxcast.valuation.valuing import ValuationSettings

SERIES = np.array(["male", "female"])
DATE = np.datetime64("2026-08-17")
PATHS = 1000


def book(count, has_dates):
    """Monthly pensions, half with a spouse, the young deferred; and a fifth of term insurance with premiums."""
    import pandas as pd

    rng = np.random.default_rng(1)
    ages = rng.uniform(45, 95, count)
    sexes = rng.integers(2, size=count)
    is_annuity = rng.random(count) < 0.8
    has_spouse = is_annuity & (rng.random(count) < 0.5)
    amounts = (rng.lognormal(9, 0.8, count) * np.where(is_annuity, 1, 10)).round(2)
    frame = pd.DataFrame({"id": [f"P{number:07}" for number in range(count)], "series": SERIES[sexes]})

    def add(name, values, where=True):
        frame[name] = pd.Series(values, frame.index).convert_dtypes().where(np.broadcast_to(where, count))

    add("product", np.where(is_annuity, "annuity", "insurance"))
    add("amount", amounts)
    add("deferment", np.maximum(65 - ages.astype(int), 0), is_annuity)
    add("timing", "advance", is_annuity)
    add("frequency", 12, is_annuity)
    add("escalation", rng.choice([0, 0.02, 0.03], count), is_annuity)
    add("term", rng.integers(5, 21, count), ~is_annuity)
    add("premium", (0.02 * amounts).round(2), ~is_annuity)
    add("reversion", 0.5, has_spouse)
    add("spouse_series", SERIES[1 - sexes], has_spouse)
    spouse_ages = ages + rng.normal(0, 4, count).clip(-14, 14)
    for prefix, exact, where in ("", ages, True), ("spouse_", spouse_ages, has_spouse):
        if has_dates:
            add(f"{prefix}birth_date", (DATE - (365.25 * exact).astype(int)).astype(str), where)
        else:
            add(f"{prefix}age", exact.astype(int), where)
    return frame


def portfolio_of(content):
    return read_policies(Source("book.csv", content), set(SERIES.tolist()), None, FileLimits(), 1_000_000)


def portfolio(count, has_dates) -> Portfolio:
    return portfolio_of(book(count, has_dates).to_csv(index=False).encode())


def projections(paths):
    from tests.shared_data import hmd

    fits = {name: qxcast.fit(hmd("GBRTENW")[name], "lee_carter", ages=(30, 100), years=(1961, 2016)) for name in SERIES}
    return {str(name): qxcast.project(fit, horizon=110, paths=paths) for name, fit in fits.items()}


def dates():
    tables = projections(PATHS)
    books = [portfolio(100_000, has_dates=True), portfolio(100_000, has_dates=False)]
    starts = [{"valuation_date": DATE.item(), "interest": 0.03}, {"year": 2026, "interest": 0.03}]
    works = {
        "Central values alone": lambda start: PriceSettings(**start).prices,
        f"A valuation on {PATHS:,} paths": lambda start: ValuationSettings(**start, dependence="independent").run,
        "The same with chance deaths": lambda start: (
            ValuationSettings(**start, dependence="independent", chance_deaths=True).run
        ),
    }
    print("| 100,000 policies | Dates of birth, in August | Whole ages | Ratio | Target |\n|---|---|---|---|---|")
    for name, work in works.items():
        dated, whole = (processor_seconds(work(start), tables, each) for start, each in zip(starts, books, strict=True))
        report(name, shown(dated), shown(whole), dated / whole, at_most=3)


def _reading_seconds(path):
    content = Path(path).read_bytes()
    started = time.process_time()
    try:
        outcome = f"{len(portfolio_of(content).ids):,} policies"
    except qxcast.InputError as error:
        outcome = error.code
    return time.process_time() - started, outcome


def reading():
    import pandas as pd

    frame = book(1_000_000, has_dates=True)
    usual = frame[["id", "series", "birth_date", "product", "amount", "term", "timing", "frequency"]]
    typed = usual.assign(amount=usual["amount"].map("${:,.2f}".format))
    plain = usual.to_csv(index=False).encode()
    files = {
        "8 columns": plain,
        "The same with a bad last row": plain[: plain.rindex(b"P0999999")] + b"last,male,1950-01-01,annuity,100,,,12\n",
        "The same with amounts such as $12,000.50": typed.to_csv(index=False).encode(),
        "14 columns, with spouses and premiums": frame.to_csv(index=False).encode(),
    }
    print("| A million policies | qxcast | `pandas.read_csv` | Ratio | Target |\n|---|---|---|---|---|")
    for name, content in files.items():
        with tempfile.NamedTemporaryFile(suffix=".csv") as file:
            file.write(content)
            file.flush()
            (ours, outcome), mebibytes = in_new_process(_reading_seconds, file.name)
        other = processor_seconds(pd.read_csv, io.BytesIO(content))
        report(f"{name} ({outcome})", f"{shown(ours)}, {mebibytes:.0f} MiB", shown(other), ours / other, at_most=10)


def grouping():
    tables = projections(200)
    settings = ValuationSettings(valuation_date=DATE.item(), interest=0.03, dependence="as_simulated")
    policies = portfolio(1000, has_dates=True)
    grouped = settings.run(tables, policies).summary()["distribution"]
    basis.MOST_LIVES_ON_PATHS = sys.maxsize
    exact = settings.run(tables, policies).summary()["distribution"]
    error = max(abs(grouped[name] - exact[name]) for name in exact) / exact["sd"]
    print(f"Grouping the lives of 1,000 policies moves the distribution's figures by at most {error:.2%} of its sd.")


if __name__ == "__main__":
    threadpool_limits(1)
    for part in sys.argv[1:] or ["dates", "reading", "grouping"]:
        {"dates": dates, "reading": reading, "grouping": grouping}[part]()
        print()
