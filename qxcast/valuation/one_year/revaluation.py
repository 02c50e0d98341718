"""The portfolio on next year's tables, in parts of fixed size. Each has its own seed, so any worker can run any."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from qxcast.actuarial.rates import Rates, central_rates
from qxcast.actuarial.terms import Dependence
from qxcast.arrays import Floats
from qxcast.errors import ConvergenceError, InputError, Notice
from qxcast.models.base import Fit
from qxcast.valuation.basis import ValuationBasis
from qxcast.valuation.one_year.capital import LEVEL, Capital, estimate_capital
from qxcast.valuation.one_year.revision import Reviser
from qxcast.valuation.pairing import in_orders
from qxcast.values import Json, Options, Record

PART_SIZE = 250
"""Paths in a part. It is fixed, so that the result does not depend on how many workers there are."""

_LARGEST_FAILED_SHARE = 0.01
"""The paths that fail may be the extreme ones, and the quantile rests on the top per cent or so."""

_NOTABLE_DRIFT = 0.25
"""As a share of the amount. A mean that lies further from today's total matters to whoever holds the capital."""

_ROUNDING = 1e-12
"""As a share of the total. No more capital than this is what rounding leaves of payments that are certain."""


class OneYear(Options):
    """The capital for one year's longevity trend risk."""

    paths: Annotated[int, Field(ge=1000)] = 10_000
    """How many next years to simulate and fit. Only one in 200 lies beyond the quantile."""


class RevaluedPart(Record):
    """The portfolio's value on some paths. A path on which a refit failed is NaN."""

    totals: Floats
    """(paths,)"""
    by_series: Floats | None = None
    """(series, paths): with that series alone revised. Only comonotone series have it, and then both are sorted."""


class Revaluation:
    """Making one is quick, and refuses what cannot be done. What the parts share is then worked out once."""

    def __init__(
        self,
        settings: OneYear,
        basis: ValuationBasis,
        fits: Mapping[str, Fit],
        dependence: Dependence | None,
        seed: int,
    ) -> None:
        self._paths = settings.paths
        self._basis = basis
        self._dependence = dependence if len(basis.projections) > 1 else None
        self._seed = seed
        self._revisers = [
            Reviser(series, projection, fits.get(series))
            for series, projection in zip(basis.portfolio.names, basis.projections, strict=True)
        ]
        for reviser in self._revisers:
            self._require_year(reviser)

    @property
    def n_parts(self) -> int:
        return (self._paths + PART_SIZE - 1) // PART_SIZE

    def work(self) -> int:
        """The cells that are refitted or valued, times the paths."""
        refitted = sum(reviser.refitter.work() for reviser in self._revisers)
        valued = self._basis.work() // self._basis.projections[0].paths
        run_offs = 1 + len(self._revisers) if self._dependence == "comonotone" else 1
        return (refitted + run_offs * valued) * self._paths

    def part(self, number: int) -> RevaluedPart:
        paths = min(PART_SIZE, self._paths - number * PART_SIZE)
        rates: list[Rates] = []
        failed = np.zeros(paths, bool)
        for position, reviser in enumerate(self._revisers):
            # Series that share a stream share their shocks, as projections with one seed do.
            stream = reviser.settings.seed if self._dependence == "as_simulated" else position
            deaths = reviser.simulate(paths, [self._seed, number, stream])
            tables = reviser.revise(deaths, self._basis.year, self._basis.last_year)
            rates.append(tables.rates)
            failed |= tables.failed

        if self._dependence == "comonotone":
            by_series = np.where(failed, np.nan, self._totals_by_series(rates, paths))
            paired = in_orders(rates, list(np.argsort(by_series, axis=1)))
            # Sorting puts the failed paths last.
            totals = np.where(np.sort(failed), np.nan, self._basis.totals(paired, paths))
            return RevaluedPart(totals, np.sort(by_series, axis=1))
        return RevaluedPart(np.where(failed, np.nan, self._basis.totals(rates, paths)))

    def result(self, total: float, parts: Sequence[RevaluedPart] | None = None) -> tuple[Json, list[Notice]]:
        """`result.one_year` and its warnings, given today's total. Unless the parts are given, they are run here."""
        if parts is None:
            parts = [self.part(number) for number in range(self.n_parts)]
        totals = _joined_totals(parts)
        failed = self._paths - len(totals)
        notices = self._check_failures(failed)
        capital = estimate_capital(totals)
        years = {reviser.series: reviser.refitter.next_year for reviser in self._revisers}
        result = capital._asdict() | {
            "level": LEVEL,
            "paths": len(totals),
            "failed_paths": failed,
            "simulated_years": years,
        }
        for reviser in self._revisers:
            notices.extend(reviser.notices(self._basis.year))
        return result, [*notices, *_mean_notices(capital, total)]

    @cached_property
    def _central_rates(self) -> list[Rates]:
        return [central_rates(projection) for projection in self._basis.projections]

    def _totals_by_series(self, rates: list[Rates], paths: int) -> Floats:
        """(series, paths): with one series revised, and the others as they are today."""
        by_series: list[Floats] = []
        for number, revised in enumerate(rates):
            mixed = list(self._central_rates)
            mixed[number] = revised
            by_series.append(self._basis.totals(mixed, paths))
        return np.array(by_series)

    def _require_year(self, reviser: Reviser) -> None:
        last_year = reviser.refitter.next_year - 1
        if self._basis.year < last_year:
            detail = (
                f"The fit of {reviser.series} runs to {last_year}, so the year after {self._basis.year} is known "
                f"already. Value in {last_year + 1}, or fit the years up to {self._basis.year - 1}."
            )
            raise InputError("year_already_known", detail, field="one_year")

    def _check_failures(self, failed: int) -> list[Notice]:
        """Refuse too many failed paths, and warn of a few."""
        counted = f"On {failed} of {self._paths} one-year paths the model could not be fitted again"
        if failed > _LARGEST_FAILED_SHARE * self._paths:
            detail = f"{counted}, so the rest may miss the tail. Fit auto, or ages with more deaths."
            raise ConvergenceError("too_many_failed_paths", detail)
        if not failed:
            return []
        detail = f"{counted}. They are left out, and if they were the costly ones the capital is too low."
        return [Notice("failed_paths", detail)]


def _joined_totals(parts: Sequence[RevaluedPart]) -> Floats:
    """Those of the paths that did not fail.

    Comonotone series are paired by rank over all the parts. What one series adds to the total hardly depends on
    another, and only through couples. That remainder is taken from the pairing within each part.
    """
    totals = np.concatenate([part.totals for part in parts])
    succeeded = np.isfinite(totals)
    pieces = [part.by_series for part in parts if part.by_series is not None]
    if not pieces:
        return np.asarray(totals[succeeded])
    by_series = np.concatenate(pieces, axis=1)[:, succeeded]
    summed = by_series.sum(axis=0)
    remainder = totals[succeeded] - summed
    return np.asarray(np.sort(by_series, axis=1).sum(axis=0) + remainder[np.argsort(summed)])


def _mean_notices(capital: Capital, total: float) -> list[Notice]:
    notices: list[Notice] = []
    if capital.mean <= capital.amount:
        detail = (
            f"The mean value, {capital.mean:,.2f}, is negative or small beside its risk, so capital as a share of it "
            "says nothing. Use one_year.amount."
        )
        notices.append(Notice("capital_share_undefined", detail))
    drift = capital.mean - total
    if capital.amount > _ROUNDING * abs(total) and abs(drift) > _NOTABLE_DRIFT * capital.amount:
        detail = (
            f"One more year moves the value by {drift:+,.2f} on average, which the capital of {capital.amount:,.2f} "
            "leaves out, since it is measured from the mean. To measure from today, take total from one_year.quantile."
        )
        notices.append(Notice("one_year_mean_moves", detail))
    return notices
