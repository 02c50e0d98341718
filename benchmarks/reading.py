"""A million synthetic rows of a long CSV, against `pandas.read_csv`: `python -m benchmarks.reading [name ...]`.

Each file is read in a fresh process, whose peak memory includes Python and the libraries. Times are the processor's,
after a small file has loaded every module. The stall is the longest that another thread had to wait.
"""

import csv
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import qxcast
from benchmarks.measure import in_new_process, processor_seconds

ROWS = 1_000_000
WARM_UP_ROWS = 30_000
AGES = 100
YEARS = 100

MOST_TIMES_PANDAS = 10
MOST_MEBIBYTES = 500


def synthetic_table(count):
    """Gompertz deaths in many groups, with exposures that are nearly all different."""
    random = np.random.default_rng(0)
    group, year, age = np.unravel_index(np.arange(count), (count // (YEARS * AGES), YEARS, AGES))
    exposure = random.uniform(5_000, 50_000, count).round(2)
    return pd.DataFrame(
        {
            "group": np.array([f"G{number}" for number in range(group.max() + 1)], object)[group],
            "year": 1920 + year,
            "age": age,
            "deaths": random.poisson(exposure * np.exp(0.09 * age - 9.5)),
            "exposure": exposure,
        }
    )


def plain(table):
    return table.to_csv(index=False)


def quoted(table):
    """As R writes it, under a title, with the separator inside a label."""
    table["group"] += ", urban"
    return "Synthetic deaths and exposures\n" + table.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC)


def decimal_commas(table):
    return table.to_csv(index=False, sep=";", decimal=",")


def summed_regions(table):
    return plain(table.rename(columns={"group": "region"}))


def refused_number(table):
    return plain(table) + "G0,2020,0,some,100\n"


def refused_repeat(table):
    return plain(table) + "G0,1920,0,1,100\n"


FILES = {
    plain: {},
    quoted: {"skiprows": 1},
    decimal_commas: {"sep": ";", "decimal": ","},
    summed_regions: {},
    refused_number: {"nrows": ROWS},
    refused_repeat: {},
}
"""Each way to write the table, and what pandas must be told of it."""


def with_qxcast(file):
    try:
        return f"{len(qxcast.read_dataset(file).series)} series"
    except qxcast.InputError as error:
        return error.code


def measured(small_file, file):
    """The outcome, its seconds, and the longest stall in seconds."""
    with ThreadPoolExecutor(1) as thread:  # As the service reads.
        thread.submit(with_qxcast, small_file).result()
        started = last_turn = time.process_time()
        stall = 0
        reading = thread.submit(with_qxcast, file)
        while not reading.done():
            wait([reading], timeout=0.01)
            stall = max(stall, time.process_time() - last_turn)
            last_turn = time.process_time()
    return reading.result(), last_turn - started, stall


def main(names):
    is_met = True
    print("| File | Outcome | pandas, s | qxcast, s | Ratio | Peak, MiB | Stall, s |\n|---|---|---|---|---|---|---|")
    with TemporaryDirectory() as folder:
        small_file = Path(folder, "small.csv")
        file = Path(folder, "synthetic.csv")
        for write, options in FILES.items():
            if names and write.__name__ not in names:
                continue
            small_file.write_text(write(synthetic_table(WARM_UP_ROWS)))
            file.write_text(write(synthetic_table(ROWS)))
            pandas_seconds = min(processor_seconds(pd.read_csv, file, **options) for _ in range(3))
            (outcome, seconds, stall), peak = in_new_process(measured, small_file, file)
            ratio = seconds / pandas_seconds
            figures = f"{pandas_seconds:.2f} | {seconds:.2f} | {ratio:.1f} | {peak:.0f} | {stall:.2f}"
            print(f"| {write.__name__} | {outcome} | {figures} |", flush=True)
            is_met &= ratio <= MOST_TIMES_PANDAS and peak < MOST_MEBIBYTES
    return is_met


if __name__ == "__main__":
    sys.exit(0 if main(sys.argv[1:]) else 1)
