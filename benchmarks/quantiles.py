"""Quantiles over paths: of annuities beside the first release, and of every q by each way of finding them.

python -m benchmarks.quantiles [annuity_quantiles] [ways]
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

import qxcast
from benchmarks.library import QUANTILES, YEARS, england, fit, their_fit
from benchmarks.measure import in_new_process, processor_seconds, report, shown
from qxcast import arrays
from qxcast.projection.simulation import BLOCK
from tests.shared_data import hmd_files

ROOT = Path(__file__).parents[1]
RELEASE = "470248e"
PATHS = 5000

ANNUITY_PROGRAM = """
import json, sys, time
import qxcast

years, levels, *files = json.loads(sys.argv[1])
projection = qxcast.project(qxcast.fit(qxcast.read_dataset(*files)["male"], "lee_carter", years=years), paths=2000)
read = qxcast.Annuity(ages="55-94", interest=0.02, timing="advance", quantiles=levels)
seconds = []
for _ in range(5):
    started = time.process_time()
    table = read.read(projection)
    seconds.append(time.process_time() - started)
print(json.dumps([qxcast.__file__, sorted(seconds)[2], list(table[f"quantile_{levels[-1]}"])]))
"""
"""It uses only what every release has."""


def time_annuities(folder):
    """Processor seconds, and the highest quantile at each age, with the `qxcast` in this folder."""
    arguments = json.dumps([YEARS, QUANTILES, *map(str, hmd_files("GBRTENW"))])
    environment = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    output = subprocess.check_output([sys.executable, "-c", ANNUITY_PROGRAM, arguments], cwd=folder, env=environment)
    source, seconds, values = json.loads(output)
    assert Path(source).resolve().is_relative_to(Path(folder).resolve()), source
    return seconds, values


def annuity_quantiles():
    archive = subprocess.check_output(["git", "archive", RELEASE, "qxcast"], cwd=ROOT)
    rounds = []
    with tempfile.TemporaryDirectory() as release, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(release, filter="data")
        for _ in range(3):
            ours, our_values = time_annuities(ROOT)
            released, released_values = time_annuities(release)
            np.testing.assert_allclose(our_values, released_values, rtol=1e-6)
            rounds.append([ours, released])
    ours, released = np.median(rounds, axis=0)
    work = "Annuity quantiles at 40 ages, 2,000 paths"
    report(work, shown(ours), f"the first release {shown(released)}", released / ours, at_least=3)


def by_partition(values, ranks):
    return np.partition(values, ranks, axis=1)[:, ranks]


def by_partition_per_rank(values, ranks):
    """NumPy's vector code selects one rank at a time. Each later one is sought only beyond the last."""
    values = values.copy()
    start = 0
    for rank in np.unique(ranks):
        values[:, start:].partition(rank - start, axis=1)
        start = rank + 1
    return values[:, ranks]


def by_sorting(values, ranks):
    return np.sort(values, axis=1)[:, ranks]


def in_single_precision(values, ranks):
    return by_sorting(values.astype(np.float32), ranks)


WAYS = {
    "Buckets": arrays._values_at_ranks,
    "Selection": by_partition,
    "Selection, a rank at a time": by_partition_per_rank,
    "Sorting": by_sorting,
    "Sorting in single precision": in_single_precision,
}

MODELS = "auto", "lee_carter"
"""Lee-Carter's paths have one order at every age, so a processor learns the branches that selection takes."""

INSTRUCTIONS = {"All": "", "AVX2": "X86_V4 AVX512_ICL AVX512_SPR", "No AVX": "X86_V3 X86_V4 AVX512_ICL AVX512_SPR"}
"""What NumPy is told not to use, so that one processor can stand for older ones."""


def time_ways(model):
    """Nanoseconds a value for each way, on the run of cells that a read takes at a time."""
    projection = qxcast.project(fit(model, (40, 100)), paths=PATHS, horizon=50)
    ages = np.arange(BLOCK // PATHS) + 40
    _, qx = projection.path_rates(ages, np.full(len(ages), 2040), slice(None))
    lower_ranks = np.multiply(QUANTILES, PATHS - 1).astype(int)
    ranks = np.concatenate([lower_ranks, lower_ranks + 1])
    for way in WAYS.values():
        np.testing.assert_allclose(way(qx, ranks), by_sorting(qx, ranks), rtol=1e-7)
    seconds = [[processor_seconds(partial(way, qx, ranks)) for way in WAYS.values()] for _ in range(25)]
    return 1e9 * np.min(seconds, axis=0) / qx.size


def times_as_fast_as_pystmomo():
    """At simulating 50 years, with quantiles of every q."""
    import pystmomo

    own = fit("lee_carter")
    other = their_fit(england())
    read = qxcast.Qx(years="2012-2061", quantiles=QUANTILES)

    def ours():
        read.read(qxcast.project(own, paths=PATHS, horizon=50))

    def theirs():
        np.quantile(pystmomo.simulate(other, nsim=PATHS, h=50, seed=1).rates, QUANTILES, axis=2)

    our_seconds, their_seconds = np.min([[processor_seconds(ours), processor_seconds(theirs)] for _ in range(2)], 0)
    return their_seconds / our_seconds


def _measure_ways():
    return {model: time_ways(model) for model in MODELS}, times_as_fast_as_pystmomo()


def ways():
    print(f"| NumPy's instructions | Model | {' | '.join(WAYS)} |")
    ratios = {}
    for name, disabled in INSTRUCTIONS.items():
        with patch.dict(os.environ, NPY_DISABLE_CPU_FEATURES=disabled):
            (by_model, ratios[name]), _ = in_new_process(_measure_ways)
        for model, times in by_model.items():
            print(f"| {name} | `{model}` | {' | '.join(f'{each:.1f} ns' for each in times)} |", flush=True)
    for name, ratio in ratios.items():
        report("Quantiles of every q, beside pystmomo", f"instructions: {name}", "", ratio, at_least=1)


BENCHMARKS = [annuity_quantiles]

if __name__ == "__main__":
    threadpool_limits(1)
    for benchmark in annuity_quantiles, ways:
        if benchmark.__name__ in sys.argv[1:] or not sys.argv[1:]:
            benchmark()
