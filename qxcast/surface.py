"""Observed mortality by age and year."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.plotting import Plottable
from qxcast.record_cells import RecordCells
from qxcast.values import Json, Record, as_selection, as_span, spans

ExposureKind = Literal["central", "initial"]

_Range = tuple[int, int] | str | int | Iterable[int]


def qx_from_mx(mx: Floats) -> Floats:
    """The force of mortality is constant within a cell, here and everywhere."""
    return -np.expm1(-mx)


def mx_from_qx(qx: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return -np.log1p(-qx)


def span_of(labels: Ints) -> tuple[int, int]:
    """The first and the last of consecutive ages or years."""
    return int(labels[0]), int(labels[-1])


def require_within(labels: Ints, wanted: Sequence[int], what: str, where: str) -> Sequence[int]:
    """Refuse ages or years that are not among consecutive `labels`."""
    first, last = span_of(labels)
    outside = [label for label in wanted if not first <= label <= last]
    if outside:
        raise InputError(
            f"{what}_out_of_range",
            f"The {what} {spans(outside)} lie outside {where}: choose {what} within {first}-{last}.",
            field=what,
        )
    return wanted


def positions(labels: Ints, wanted: Sequence[int] | None, what: str, where: str = "the data") -> Ints:
    """Where the `wanted` ages or years lie among consecutive `labels`; everywhere for None."""
    if wanted is None:
        return np.arange(len(labels))
    require_within(labels, wanted, what, where)
    return np.asarray(np.array(wanted, dtype=int) - int(labels[0]))


class Surface(Record, Plottable):
    """One series: deaths and exposures, or central rates alone.

    `ages` and `years` are consecutive. The other arrays are (ages, years), with NaN where missing.
    """

    ages: Ints
    """Consecutive whole ages."""
    years: Ints
    """Consecutive calendar years."""
    deaths: Floats | None = None
    """(ages, years)"""
    exposure: Floats | None = None
    """(ages, years)"""
    exposure_kind: ExposureKind = "central"
    """Person-years (`central`), or lives at the start of the year (`initial`)."""
    given_mx: Floats | None = None
    """The rates of a series without counts."""
    name: str = "total"
    """Of the series, such as `male`."""
    open_top: bool = False
    """Whether the last age is an open group, such as 110+."""
    excluded: Bools | None = None
    """Cells that were observed but must not be fitted."""
    warnings: tuple[Notice, ...] = ()
    """What was done to the data that bears on any number made from them."""
    discounted_years: tuple[int, ...] = ()
    """Shock years that are fitted, but only partly believed."""

    def __post_init__(self) -> None:
        self._make_arrays()
        given = [grid for grid in (self.deaths, self.exposure, self.given_mx) if grid is not None]
        needed = 2 if self.has_counts else 1
        if len(given) != needed:
            raise InputError("invalid_surface", "Give both deaths and exposure, or given_mx alone.")
        if any(grid.shape != self.shape for grid in given):
            raise InputError("invalid_surface", f"Give arrays of shape (ages, years), here {self.shape}.")
        if not (_is_consecutive(self.ages) and _is_consecutive(self.years)):
            raise InputError("invalid_surface", "Give consecutive ages and years, with NaN in any gaps.")

    def _make_arrays(self) -> None:
        """A person may give lists, ranges or DataFrames."""
        for name in "ages", "years", "deaths", "exposure", "given_mx":
            given = getattr(self, name)
            if given is None or isinstance(given, np.ndarray):
                continue
            if hasattr(given, "columns") and not (_suits(given.index, self.ages) and _suits(given.columns, self.years)):
                detail = f"The labels of {name} are not these ages and years: let qxcast.read_dataset line them up."
                raise InputError("invalid_surface", detail)
            vars(self)[name] = np.array(given, dtype=None if name in ("ages", "years") else float)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.ages), len(self.years)

    @property
    def has_counts(self) -> bool:
        return self.given_mx is None

    @property
    def cohorts(self) -> Ints:
        """(ages, years): the year of birth, as year less age."""
        return self.years - self.ages[:, None]

    def counts(self, kind: ExposureKind = "central") -> tuple[Floats, Floats]:
        """Deaths, and the exposure of that kind: initial = central + deaths / 2."""
        if self.deaths is None or self.exposure is None:
            raise InputError(
                "counts_needed",
                "This needs deaths and exposures, and the series holds rates alone. Upload the counts, "
                "or use a method that works on rates, such as lee_carter with the estimator svd.",
            )
        if kind == self.exposure_kind:
            return self.deaths, self.exposure
        if kind == "initial":
            return self.deaths, self.exposure + self.deaths / 2
        return self.deaths, self.exposure - self.deaths / 2

    @cached_property
    def mx(self) -> Floats:
        """Observed central rates; NaN where a cell is missing or has no exposure."""
        if self.given_mx is not None:
            return self.given_mx
        deaths, exposure = self.counts()
        return deaths / np.where(exposure > 0, exposure, np.nan)

    @cached_property
    def qx(self) -> Floats:
        """Observed probabilities: deaths over lives where lives were given, else 1 - exp(-m)."""
        if not self.has_counts or self.exposure_kind == "central":
            return qx_from_mx(self.mx)
        deaths, lives = self.counts("initial")
        return deaths / np.where(lives > 0, lives, np.nan)

    @cached_property
    def usable(self) -> Bools:
        """The cells a model may be fitted to."""
        usable = np.isfinite(self.mx)
        if self.open_top:
            usable[-1] = False
        return usable if self.excluded is None else usable & ~self.excluded

    @cached_property
    def is_whole(self) -> bool:
        """Whether every cell is usable."""
        return bool(self.usable.all())

    def select(self, ages: _Range | None = None, years: _Range | None = None) -> Self:
        """The part within two inclusive ranges, such as `"55-89"` and `"1970-2019"`."""
        rows = _slice(self.ages, ages, "ages")
        columns = _slice(self.years, years, "years")
        grids: dict[str, Any] = {}
        for name in "deaths", "exposure", "given_mx", "excluded":
            grid = getattr(self, name)
            if grid is not None:
                grids[name] = np.ascontiguousarray(grid[rows, columns])
        open_top = self.open_top and rows.stop == len(self.ages)
        return replace(self, ages=self.ages[rows], years=self.years[columns], open_top=open_top, **grids)

    def excluding(self, cells: Bools) -> Self:
        """The same data with more cells left out; `cells` broadcasts to (ages, years)."""
        before = np.zeros(self.shape, bool) if self.excluded is None else self.excluded
        return replace(self, excluded=before | cells)

    def excluding_years(self, years: Iterable[int] | str | int) -> Self:
        """The same data with those years left out, such as `"2020-2022"`."""
        return self.excluding(np.isin(self.years, as_selection(years)))

    def warning(self, code: str, detail: str) -> Self:
        return replace(self, warnings=(*self.warnings, Notice(code, detail)))


def _suits(axis: Iterable[Any], labels: Ints) -> bool:
    """Whether an axis of a DataFrame has these labels, or only counts from 0."""
    return list(map(str, axis)) in (list(map(str, labels)), list(map(str, range(len(labels)))))


def _is_consecutive(labels: Ints) -> bool:
    return len(labels) > 0 and not (labels[1:] - labels[:-1] != 1).any()


def _slice(labels: Ints, span: _Range | None, what: str) -> slice:
    first, last = span_of(labels)
    if span is None:
        span = first, last
    low, high = span if isinstance(span, tuple) and len(span) == 2 else as_span(span)
    if not first <= low <= high <= last:
        require_within(labels, range(low, high + 1), what, "the data")
    return slice(low - first, high - first + 1)


class Dataset(Record, Plottable):
    """The series of one upload, all on the same ages and years."""

    surfaces: tuple[Surface, ...]
    """One for each series. `dataset["male"]` takes one by its name."""
    warnings: tuple[Notice, ...] = ()
    """What was dropped or assumed in reading."""
    record_cells: Mapping[str, RecordCells] = field(default_factory=dict)
    """By series, for a dataset that was made from individual records."""
    name: str | None = None
    """Of the population, where its files say it."""
    reading: Json | None = None
    """How its files were read. Given to `read_dataset` or `read_records`, it reads other files in the same way."""

    @property
    def series(self) -> list[str]:
        return [surface.name for surface in self.surfaces]

    def __iter__(self) -> Iterator[str]:
        """The names of the series, as a dict gives its keys."""
        return iter(self.series)

    def __getitem__(self, series: str | None) -> Surface:
        """The series of that name; for None, the only one."""
        if series is None and len(self.surfaces) == 1:
            return self.surfaces[0]
        for surface in self.surfaces:
            if surface.name == series:
                return surface
        cause = "holds several series" if series is None else f"has no series {series!r}"
        raise InputError(
            "unknown_series", f"The dataset {cause}: set series to one of {', '.join(self.series)}.", field="series"
        )
