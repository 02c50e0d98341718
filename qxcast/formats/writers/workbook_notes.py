"""The rows of a workbook's summary, checks and assumptions. Most have a label, and then a value for each table."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, get_args

from qxcast.actuarial.contingencies import Annuity, LifeExpectancy
from qxcast.actuarial.life_read import LifeRead
from qxcast.actuarial.prudence import direction_of
from qxcast.comparison.settings import Stage, dotted, settings_by_stage
from qxcast.comparison.sexes import crossings
from qxcast.errors import InputError
from qxcast.formats.writers.sheets import Row
from qxcast.formats.writers.tables import dumps
from qxcast.projection.projection import Projection
from qxcast.table import Table
from qxcast.values import Json, spans

CHECK_HEADER = "Table", "Result", "What", "Value", "Lower limit", "Upper limit"
CHECK_WIDTHS = 16, 10, 90, 12, 12, 12

_PENSION_AGE = 65
_AGES_OF_IMPROVEMENTS = 45, 65, 85
_DECIMALS = 3
_DIGITS_OF_A_CHECK = 4


def summary_rows(
    projections: Sequence[Projection], rates: Sequence[Table], year: int | None, interest: float
) -> Iterator[Row]:
    """`rates` are their tables of q, with their provenance and warnings."""
    for label, key in ("Name", "name"), ("Published as", "table"), ("Data", "dataset_name"):
        if any(key in table.about for table in rates):
            yield label, *(table.about.get(key) for table in rates)
    yield "Basis", *map(_basis, projections)
    yield "Ages", *(spans(table["age"]) for table in rates)
    yield "Years", *(spans(table["year"]) for table in rates)
    yield "First projected year, shaded from there on", *(each.first_projected_year for each in projections)
    yield "Checks, on the sheet checks", *map(_checks_in_brief, projections)
    yield "Warnings, on the same sheet", *(len(table.warnings) for table in rates)
    sexes = [projection.sex for projection in projections]
    if sexes.count("male") == sexes.count("female") == 1:  # Among more, it is not clear which belong together.
        yield "Men against women", _crossing(projections[sexes.index("male")], projections[sexes.index("female")])

    if year is None:
        year = max(projection.first_projected_year for projection in projections)
    yield ()
    yield (f"Key figures on 1 January {year}",)
    at_65: Json = {"ages": _PENSION_AGE, "years": year}
    reads: dict[str, LifeRead] = {
        "Period life expectancy at birth": LifeExpectancy(ages=(0,), years=(year,), basis="period"),
        f"Period life expectancy at {_PENSION_AGE}": LifeExpectancy(**at_65, basis="period"),
        f"Cohort life expectancy at {_PENSION_AGE}": LifeExpectancy(**at_65),
        f"Annuity of 1 at {_PENSION_AGE}, in arrears, at {interest * 100:g}%": Annuity(
            **at_65, interest=interest, timing="arrears"
        ),
    }
    for label, read in reads.items():
        yield label, *(_key_figure(read, projection) for projection in projections)
    yield ()
    yield ("q is the chance that a life of that exact age on 1 January dies within the year.",)


def _basis(projection: Projection) -> str:
    direction = direction_of(projection)
    basis = "Best estimate" if direction is None else f"First order, prudent against {direction}"
    if direction is None and projection.about.get("model") == "imported":
        basis = "As imported, with no margin added"
    if projection.selection is not None:
        basis += ". A select table: q and the key figures are ultimate, and the factors have a sheet of their own"
    return basis


def _checks_in_brief(projection: Projection) -> str:
    if not projection.checks:
        return "None were made"
    failed = sum(not check.passed for check in projection.checks)
    return f"{failed} of {len(projection.checks)} FAILED" if failed else f"All {len(projection.checks)} passed"


def _key_figure(read: LifeRead, projection: Projection) -> float | str:
    try:
        return round(float(read.read(projection)["value"][0]), _DECIMALS)
    except InputError:
        return "The table does not cover this life"


def _crossing(male: Projection, female: Projection) -> str:
    pairs = crossings({"projection": male, "other": female}, duration=None).pairs
    if not pairs:
        return "They share no projected rate"
    (pair,) = pairs
    if not pair["cells"]:
        return "Men's q is nowhere below women's"
    return f"Men's q is below women's at ages {spans(pair['ages'])}, first in {pair['years'][0]}"


def check_rows(projections: Sequence[Projection], labels: Sequence[str], rates: Sequence[Table]) -> Iterator[Row]:
    """The warnings come first, since they say what to do about a check that failed."""
    for label, table in zip(labels, rates, strict=True):
        for notice in table.warnings:
            yield label, "Warning", notice.detail
    for label, projection in zip(labels, projections, strict=True):
        for check in projection.checks:
            figures = [_rounded(figure) for figure in (check.value, check.lower, check.upper)]
            what = check.description[:1].upper() + check.description[1:]
            yield label, "Passed" if check.passed else "FAILED", what, *figures


def _rounded(figure: float | None) -> float | None:
    return None if figure is None else float(f"{figure:.{_DIGITS_OF_A_CHECK}g}")


def assumption_rows(projections: Sequence[Projection]) -> Iterator[Row]:
    """Every setting that any of the tables has, under the heading of its stage."""
    all_stages = [settings_by_stage(projection) for projection in projections]
    for stage in get_args(Stage):
        settings = [dict(dotted(stages.get(stage, {}))) for stages in all_stages]
        yield from _section(stage.replace("_", " ").capitalize(), settings)
    yield from _section("Assumed improvements, % a year", [_improvements(projection) for projection in projections])


def _section(heading: str, settings: Sequence[Json]) -> Iterator[Row]:
    names = dict.fromkeys(name for of_one in settings for name in of_one)
    if names:
        yield (heading,)
    for name in names:
        yield name, *(_cell(of_one.get(name)) for of_one in settings)


def _cell(value: Any) -> Any:
    return dumps(value).decode() if isinstance(value, list | bool) else value


def _improvements(projection: Projection) -> Json:
    """Those that `auto` states, at a few ages."""
    stated = projection.details.get("assumptions") or {}
    ages = list(stated.get("ages", []))
    improvements: Json = {}
    for (label, key), age in product([("now", "current"), ("in the long run", "long_run")], _AGES_OF_IMPROVEMENTS):
        if age in ages:
            improvements[f"At {age}, {label}"] = round(100 * float(stated[f"{key}_improvement"][ages.index(age)]), 2)
    return improvements
