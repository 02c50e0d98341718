"""Import every mortality table that pymort bundles, and compare each of its values with pymort's reading of it.

The tables are those whose content type is one of `MORTALITY_CODES`. A file of several tables is imported once for each
part. Values are read back through `Qx`, select ones at their duration.

python -m benchmarks.soa_tables
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pymort import MortXML

from qxcast import InputError, Projection, Qx
from qxcast.formats.containers.sheet import Source
from qxcast.formats.notation.xtbml import MORTALITY_CODES
from qxcast.formats.readers.finished_tables import ImportSettings

BUNDLE = Path(str(files("pymort"))) / "table_xml"

# What the files hold is said here by their numbers, so that the comparison does not rest on the reader's own guesses.
SURVIVORS_BY_BIRTH = {1577, 1578}
SELECT_BY_ATTAINED_AGE = {2360, 2361, 2362, 2363}
ULTIMATE_BY_AGE_AT_SELECTION = {3601, 3602, 3603, 3604}
LIFE_TABLE = "Life Table"

ROUNDING = 1e-12
"""Relative, for a figure that is worked back from q. A q itself must be the same number."""

Figures = dict[tuple[int, ...], float]


class Outcome(NamedTuple):
    kind: str
    """Of table; or `refused`."""
    values: int
    """How many were compared."""
    faults: list[str]
    """Each value that differs, or the refusal."""


def mortality_numbers() -> list[int]:
    numbers = []
    for path in BUNDLE.glob("t*.xml"):
        with path.open("rb") as file:
            code = re.search(rb'<ContentType tc="(\d+)"', file.read(10_000))
        if code and code[1].decode() in MORTALITY_CODES:
            numbers.append(int(path.stem[1:]))
    return sorted(numbers)


def outcome_of(number: int) -> Outcome:
    content = (BUNDLE / f"t{number}.xml").read_bytes()
    reference = MortXML(content.decode("utf-8-sig"))
    tables = [_figures(table) for table in reference.Tables]
    try:
        projections = _imports(Source(f"t{number}.xml", content), len(tables))
    except InputError as error:
        return Outcome("refused", 0, [error.detail])

    tolerance = 0.0
    projection = projections[0]
    if len(projections) > 1:
        kind = "several parts"
        pairs = [pair for part in zip(projections, tables, strict=True) for pair in _rates(*part)]
    elif reference.ContentClassification.ContentType == LIFE_TABLE or number in SURVIVORS_BY_BIRTH:
        kind = "survivors"
        tolerance = ROUNDING
        pairs = list(_survivors(projection, _merged(tables)))
    elif "Abridged" in reference.ContentClassification.TableName and len(tables) > 1:
        kind = "abridged"
        tolerance = ROUNDING
        pairs = list(_groups(projection, _merged(tables)))
    elif len(tables) > 1:
        kind = "select"
        pairs = list(_select_rates(projection, _merged(tables[:-1]), tables[-1], number))
    else:
        kind = "one table of q"
        pairs = list(_rates(projection, tables[0]))
    faults = [f"{cell}: {ours} for {theirs}" for cell, ours, theirs in pairs if not _agree(ours, theirs, tolerance)]
    return Outcome(kind, len(pairs), faults)


_Pairs = Iterator[tuple[object, float, float]]
"""A cell, our value and pymort's."""


def _agree(ours: float, theirs: float, tolerance: float) -> bool:
    return abs(ours - theirs) <= tolerance * theirs


def _figures(table: Any) -> Figures:
    values = table.Values["vals"].dropna()
    return {labels if isinstance(labels, tuple) else (labels,): value for labels, value in values.items()}


def _merged(tables: list[Figures]) -> Figures:
    return {labels: value for table in tables for labels, value in table.items()}


def _imports(source: Source, n_tables: int) -> list[Projection]:
    try:
        return [ImportSettings().run(source)]
    except InputError as error:
        if error.code != "part_needed":
            raise
    return [ImportSettings(part=part + 1).run(source) for part in range(n_tables)]


def _read(projection: Projection, **options: Any) -> dict[int, float]:
    """q by age, in one year or one cohort."""
    if "cohorts" not in options:
        options.setdefault("years", int(projection.years[0]))
    table = Qx(**options).read(projection)
    return dict(zip(table["age"].tolist(), table["value"].tolist(), strict=True))


def _by_column(figures: Figures) -> dict[int | None, dict[int, float]]:
    """By year or duration, if there is one, and then by age."""
    columns: dict[int | None, dict[int, float]] = defaultdict(dict)
    for (age, *column), value in sorted(figures.items()):
        columns[column[0] if column else None][age] = value
    return columns


def _rates(projection: Projection, figures: Figures) -> _Pairs:
    for year, column in _by_column(figures).items():
        ours = _read(projection, years=year) if year else _read(projection)
        for age, value in column.items():
            yield (age, year), ours.get(age, np.nan), value


def _select_rates(projection: Projection, select: Figures, ultimate: Figures, number: int) -> _Pairs:
    columns = _by_column(select)
    for duration, label in enumerate(sorted(columns, key=lambda label: label or 0)):
        ours = _read(projection, duration=duration)
        for age, value in columns[label].items():
            attained_age = age if number in SELECT_BY_ATTAINED_AGE else age + duration
            yield (age, label), ours.get(attained_age, np.nan), value
    shift = len(columns) if number in ULTIMATE_BY_AGE_AT_SELECTION else 0
    yield from _rates(projection, {(age + shift,): value for (age, *_), value in ultimate.items()})


def _groups(projection: Projection, figures: Figures) -> _Pairs:
    """The chance of dying between each age and the next."""
    ours = _read(projection)
    starts = sorted(age for (age,) in figures)
    for start, end in pairwise([*starts, starts[-1] + 1]):
        yield start, 1 - float(np.prod([1 - ours[age] for age in range(start, end)])), figures[start,]


def _survivors(projection: Projection, figures: Figures) -> _Pairs:
    for cohort, column in _by_column(figures).items():
        first_age = next(age for age, alive in column.items() if alive > 0)
        ours = _read(projection, cohorts=cohort) if cohort else _read(projection)
        alive = column[first_age]
        for age in range(first_age + 1, max(column) + 1):
            alive *= 1 - ours.get(age - 1, 1.0)
            if age in column:
                yield (age, cohort), alive, column[age]


def main() -> None:
    numbers = mortality_numbers()
    with ProcessPoolExecutor() as pool:
        outcomes = dict(zip(numbers, pool.map(outcome_of, numbers, chunksize=20), strict=True))
    for number, outcome in outcomes.items():
        if outcome.faults:
            print(f"{number}, {outcome.kind}, {len(outcome.faults)}: {outcome.faults[0]}")
    equal = Counter(outcome.kind for outcome in outcomes.values() if not outcome.faults)
    for kind, count in Counter(outcome.kind for outcome in outcomes.values()).items():
        print(f"{kind}: {count} files, {equal[kind]} with every value equal")
    n_values = sum(outcome.values for outcome in outcomes.values())
    print(f"{equal.total()} of {len(outcomes)} ({equal.total() / len(outcomes):.1%}); {n_values:,} values compared")


if __name__ == "__main__":
    main()
