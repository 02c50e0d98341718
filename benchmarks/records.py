"""A million synthetic records from CSV to cells, against `pandas.read_csv`: `python -m benchmarks.records`.

Each timing is of a fresh process, whose peak memory includes Python and the libraries.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import qxcast
from benchmarks.measure import in_new_process, processor_seconds

SIZES = (250_000, 1_000_000)
STUDY = {"study_start": "2010-01-01", "study_end": "2019-12-31"}
DATES = ["birth_date", "entry_date", "exit_date"]

MOST_TIMES_PANDAS = 20
MOST_MEBIBYTES = 1024
MOST_GROWTH = 1.3
"""Of the time for each record, from the smaller file to the larger."""


def synthetic_records(count, seed=0):
    """Entries over twenty years at ages 40-85, with Gompertz deaths and 2% of lapses a year."""
    random = np.random.default_rng(seed)
    entry = np.datetime64("2000-01-01") + random.integers(0, 7305, count)
    entry_age = random.uniform(40, 85, count)
    to_death = 10 * np.log1p(random.exponential(size=count) * np.exp((87 - entry_age) / 10))
    to_lapse = random.exponential(50, count)
    exit = entry + (365.25 * np.minimum(to_death, to_lapse)).astype(int)
    has_left = exit <= np.datetime64(STUDY["study_end"])
    return pd.DataFrame(
        {
            "id": np.char.add("P", np.arange(count).astype(str)),
            "sex": random.choice(["female", "male"], count),
            "birth_date": (entry - (365.25 * entry_age).astype(int)).astype(str),
            "entry_date": entry.astype(str),
            "exit_date": np.where(has_left, exit.astype(str), ""),
            "status": np.where(has_left, np.where(to_death < to_lapse, "dead", "lapsed"), "alive"),
            "amount": random.lognormal(9, 1, count).round(2),
            "product": random.choice(["annuity", "pension", "term"], count),
        }
    )


def write(file, count):
    synthetic_records(count).to_csv(file, index=False)


def with_pandas(file):
    pd.read_csv(file, parse_dates=DATES, date_format="%Y-%m-%d")


def with_qxcast(file):
    qxcast.read_records(file, factors=["product"], **STUDY)


def main():
    seconds_each = []
    print("| Records | CSV, MiB | pandas, s | qxcast, s | Ratio | Peak, MiB |\n|---|---|---|---|---|---|")
    with TemporaryDirectory() as folder:
        file = Path(folder, "synthetic.csv")
        for count in SIZES:
            in_new_process(write, file, count)
            pandas_seconds, _ = in_new_process(processor_seconds, with_pandas, file)
            seconds, peak = in_new_process(processor_seconds, with_qxcast, file)
            ratio = seconds / pandas_seconds
            size = file.stat().st_size / 2**20
            print(f"| {count:,} | {size:.0f} | {pandas_seconds:.2f} | {seconds:.1f} | {ratio:.1f} | {peak:.0f} |")
            seconds_each.append(seconds / count)
    growth = seconds_each[-1] / seconds_each[0]
    print(f"\nA record of the larger file takes {growth:.2f} times as long as one of the smaller.")
    return ratio <= MOST_TIMES_PANDAS and peak < MOST_MEBIBYTES and growth <= MOST_GROWTH


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
