"""A projection: a central table of rates, and the simulated paths around it."""

from dataclasses import field
from functools import cached_property
from typing import Self

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.plotting import Plottable
from qxcast.projection.adjusted_paths import AdjustedSimulation
from qxcast.projection.borrowed_paths import BorrowedSimulation
from qxcast.projection.closure import LOWEST_TOP_AGE
from qxcast.projection.selection import SelectLayer
from qxcast.projection.simulation import Simulation
from qxcast.surface import Surface, mx_from_qx, qx_from_mx
from qxcast.values import Json, Record

_LONGEST_LAST_LIFE = 4
"""On a path, m at the maximum age is at least the central one over this. It prices payments within that last year."""


AnySimulation = Simulation | AdjustedSimulation | BorrowedSimulation


class Check(Record):
    """A figure that an actuary would look at, and the limits within which it is plausible. An open limit is None."""

    name: str
    value: float
    lower: float | None
    upper: float | None
    passed: bool
    description: str
    """What the value is, with its ages and years."""

    def summary(self) -> Json:
        return {"name": self.name, "value": self.value, "lower": self.lower, "upper": self.upper, "passed": self.passed}


class Projection(Record, Plottable):
    """A table of rates by age and year, with any simulated paths around it.

    Central reads use the stored table alone, so they cannot drift with the code.
    """

    ages: Ints
    """Consecutive whole ages."""
    years: Ints
    """The fitted years, then the projected ones."""
    mx: Floats
    """(ages, years)"""
    qx: Floats
    """(ages, years). A closed table has 1 at its last age, where m stays finite."""
    fitted_ages: tuple[int, int]
    """The first and the last. Older ones come from the closure."""
    jump_off_year: int
    """The last year that was fitted."""
    horizon: int
    """How many of the years lie past the data."""
    about: Json
    """What the table was made from, and how."""
    details: Json = field(default_factory=dict)
    """What `summary` adds, such as the drift of each index."""
    warnings: tuple[Notice, ...] = ()
    """Those of the data, the fit and the checks."""
    population: Surface | None = None
    """The series that was fitted, whose lives are the default portfolio."""
    is_first_order: bool = False
    """Whether the rates have a margin of prudence."""
    paths: int = 0
    """How many were simulated."""
    simulation: AnySimulation | None = None
    """The paths. They are large, so a store may leave them out until a read needs them."""
    checks: tuple[Check, ...] = ()
    """Those that apply to this table. Each that failed is also among the warnings."""
    selection: SelectLayer | None = None
    """Of a select table, whose `mx` and `qx` are the ultimate rates."""
    source_settings: Json = field(default_factory=dict)
    """By stage, those of its fit and its bootstrap, for a comparison. Empty in a finished table."""
    reading: Json | None = None
    """Of a finished table: how its files were read. Given to `read_table`, it reads other files in the same way."""

    @classmethod
    def of_table(cls, ages: Ints, years: Ints, qx: Floats, about: Json, warnings: tuple[Notice, ...]) -> Self:
        """A finished table of q, (ages, years), with no paths. Where q is 1, m is that of the age before."""
        mx = mx_from_qx(qx)
        for row in np.flatnonzero((qx >= 1).any(axis=1)):
            younger_mx = mx[row - 1] if row else 1.0  # The first age has none before it.
            mx[row] = np.where(qx[row] < 1, mx[row], younger_mx)
        return cls(
            ages=ages,
            years=years,
            mx=mx,
            qx=qx,
            fitted_ages=(int(ages[0]), int(ages[-1])),
            jump_off_year=int(years[0]),
            horizon=len(years),
            about=about,
            warnings=warnings,
        )

    @cached_property
    def is_closed(self) -> bool:
        """Whether nobody outlives the last age."""
        last_age_qx = self.qx[-1]
        return bool(last_age_qx[0] == 1 and last_age_qx[-1] == 1)

    @property
    def sex(self) -> str | None:
        """`male` or `female`, as its series or its imported file says; None for both together, or if nothing does."""
        for name in self.about.get("series"), self.about.get("sex"):
            if str(name).lower() in ("male", "female"):
                return str(name).lower()
        return None

    @property
    def first_projected_year(self) -> int:
        projected_years = self.years[-self.horizon :]
        return int(projected_years[0])

    def path_rates(self, ages: Ints, years: Ints, paths: slice) -> tuple[Floats, Floats]:
        """m and q, each (cells, paths), at cells given as two flat arrays."""
        mx = self.require_paths("quantiles").mx(ages, years, paths)
        qx = qx_from_mx(mx)
        at_max_age = ages == self.ages[-1]
        if self.is_closed and at_max_age.any():
            central_mx = self.mx[-1, years[at_max_age] - self.years[0]]
            mx[at_max_age] = np.maximum(mx[at_max_age], central_mx[:, None] / _LONGEST_LAST_LIFE)
            qx[at_max_age] = 1.0
        return mx, qx

    def require_paths(self, field: str) -> AnySimulation:
        """The paths, or an error that blames the request's `field` for needing them."""
        if self.simulation is None:
            raise InputError(
                "no_paths",
                "This projection is a finished table with no simulated paths. Read its central values, or "
                "ask a projection made from a fit.",
                field=field,
            )
        return self.simulation

    def require_year(self, year: int) -> None:
        """Refuse a year past the horizon, naming the horizon that would reach it."""
        last_year = int(self.years[-1])
        if year > last_year:
            remedy = f"it would take a horizon of at least {self.horizon + year - last_year}"
            if self._ends_with_its_file:
                remedy = "for later ones, import the table with improvements"
            raise InputError(
                "horizon_too_short",
                f"This needs rates up to {year}, and the projection ends in {last_year}. Ask for earlier years "
                f"or a shorter term: {remedy}.",
                field="years",
            )

    @property
    def _ends_with_its_file(self) -> bool:
        """Whether it was imported without a base year, from which alone a horizon counts."""
        is_imported = self.about.get("model") == "imported" and "borrowed_trend" not in self.about
        return is_imported and self.about.get("base_year") is None

    def require_age(self, age: int | None) -> None:
        """Refuse to follow lives past the top of a table that is not closed; None is the whole of life."""
        if self.is_closed:
            return
        top_age = int(self.ages[-1])
        if age is not None and age <= top_age:
            return
        raise InputError(
            "table_not_closed",
            f"The table stops at age {top_age} with lives still alive, and this needs later ages. Give a term "
            f"that ends by age {top_age + 1}, or {self._how_to_close()}.",
            field="term",
        )

    def _how_to_close(self) -> str:
        is_imported = self.about.get("model") == "imported"
        if self.ages[-1] >= LOWEST_TOP_AGE:
            return "import it again with closure set to relational" if is_imported else "project with a closure"
        action = "import" if is_imported else "fit"
        return f"{action} ages up to at least {LOWEST_TOP_AGE}, since fewer say too little about old age"

    def summary(self) -> Json:
        return {
            "ages": self.ages[[0, -1]].tolist(),
            "years": self.years[[0, -1]].tolist(),
            "fitted_ages": list(self.fitted_ages),
            "jump_off_year": self.jump_off_year,
            "closed": self.is_closed,
            "paths": self.paths,
            "selection": self.selection.summary() if self.selection else None,
            "checks": [check.summary() for check in self.checks],
            **self.details,
        }
