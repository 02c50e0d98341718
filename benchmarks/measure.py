"""Timing, and the table of results. Rivals are timed in turns, so that a busy machine slows them alike."""

import multiprocessing
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits


def medians(*works, rounds=15):
    """Seconds. Each round runs each work once to warm the caches, and once on the clock if it is short."""
    times = [[] for _ in works]
    for work in works:
        work()
    for _ in range(rounds):
        for work, own in zip(works, times, strict=True):
            seconds = timed(work)
            own.append(timed(work) if seconds < 0.1 else seconds)
    return [statistics.median(own) for own in times]


def timed(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def processor_seconds(work, *arguments, **options):
    started = time.process_time()
    work(*arguments, **options)
    return time.process_time() - started


def _isolated(work, arguments):
    threadpool_limits(1)
    result = work(*arguments)
    return result, _peak_mebibytes()


def _peak_mebibytes():
    if sys.platform == "linux":  # There `ru_maxrss` would start at the parent's size.
        with open("/proc/self/status") as status:  # noqa: PTH123
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def in_new_process(work, *arguments):
    """The work's result, and the peak memory of a whole process that did it, in MiB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_isolated, work, arguments).result()


def shown(seconds):
    return f"{seconds:.2f} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def report(work, ours, other, ratio, at_least=None, at_most=None):
    met = ratio >= at_least if at_least else ratio <= at_most
    target = f"at least {at_least:g}" if at_least else f"at most {at_most:g}"
    print(f"| {work} | {ours} | {other} | {ratio:.3g} | {target}{'' if met else ': **missed**'} |", flush=True)
