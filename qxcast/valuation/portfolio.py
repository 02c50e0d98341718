"""Policies by column, as they are stored and valued."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field
from operator import attrgetter
from typing import Any, Self, get_args

import numpy as np

from qxcast.actuarial.terms import Cover, Product, Timing
from qxcast.arrays import Bools, Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.valuation.dates import exact_ages
from qxcast.valuation.policy import Name, Policy
from qxcast.values import Record

__all__ = ["Name", "Policy", "Portfolio"]

WHOLE_LIFE = 10_000
"""The term of a policy that has none: longer than any life, so that the table always ends first."""

ON_DEATH = 0
"""In `Portfolio.frequency`, any product but an annuity."""

NO_DURATION = -1

CHOICES: dict[str, tuple[str, ...]] = {
    "product": get_args(Product),
    "cover": get_args(Cover),
    "timing": get_args(Timing),
}
"""Stored portfolios have the positions of these words, so a new word goes last."""
ANNUITY, INSURANCE, ENDOWMENT, PURE_ENDOWMENT = range(4)
SINGLE, JOINT_LIFE, LAST_SURVIVOR = range(3)

SERIES_FIELDS = ("series", "spouse_series")
DATE_FIELDS = ("birth_date", "spouse_birth_date")

Columns = Mapping[str, Floats]
"""Fields of `Policy`, each (policies,), with NaN where it is left out. One that no policy has may be absent.

A word is its position in `CHOICES`, a series its position in a list of names, and a date its days since 1970.
"""

_EPOCH = datetime.date(1970, 1, 1).toordinal()


def _absent() -> Any:
    """For a column that an earlier release did not store."""
    return field(default_factory=lambda: np.empty(0))


class Portfolio(Record):
    """Each array has an entry for each policy. A policy on one life is its own spouse."""

    ids: tuple[str, ...]
    names: tuple[str, ...]
    """Of the series, which `series` numbers."""
    series: Ints
    """(2, policies): of the life and of the spouse."""
    ages: Floats
    """(2, policies): on whatever date they are valued. NaN where the date of birth is given."""
    frequency: Ints
    """An annuity's payments a year, negative in arrears."""
    deferment: Ints
    term: Ints
    amount: Floats
    escalation: Floats
    reversion: Floats
    file: str | None = None
    lines: Ints | None = None
    warnings: tuple[Notice, ...] = ()
    birth_days: Ints = _absent()
    """(2, policies): since 1970, where `ages` has NaN."""
    durations: Ints = _absent()
    """(2, policies)"""
    product: Ints = _absent()
    cover: Ints = _absent()
    guarantee: Ints = _absent()
    premium: Floats = _absent()
    premium_term: Ints = _absent()
    premium_frequency: Ints = _absent()

    def __post_init__(self) -> None:
        """An earlier release's policies are annuities and insurances by age, with none of the later terms."""
        if self.product.size:
            return
        zeros = np.zeros(len(self.ids), np.int32)
        vars(self).update(
            birth_days=np.zeros_like(self.series),
            durations=np.full_like(self.series, NO_DURATION),
            product=np.where(self.frequency == ON_DEATH, INSURANCE, ANNUITY),
            cover=zeros + SINGLE,
            guarantee=zeros,
            premium=zeros.astype(float),
            premium_term=zeros,
            premium_frequency=zeros + 1,
        )

    @classmethod
    def of(cls, policies: Iterable[Policy]) -> Self:
        policies = list(policies)
        if not policies:
            raise InputError("no_policies", "There are no policies: send at least one.", field="policies")
        given = set[str]().union(*[policy.model_fields_set for policy in policies]) - {"basis"}
        values = {name: list(map(attrgetter(name), policies)) for name in given}
        ids = tuple(values.pop("id"))
        names = sorted({*values["series"], *values.get("spouse_series", ())} - {None})
        columns = {name: _as_numbers(name, each, names) for name, each in values.items()}
        return cls.of_columns(ids, names, columns)

    @classmethod
    def of_columns(
        cls,
        ids: tuple[str, ...],
        names: Sequence[str],
        columns: Columns,
        file: str | None = None,
        lines: Ints | None = None,
        warnings: tuple[Notice, ...] = (),
    ) -> Self:
        """Of policies that `Policy` would accept. If they came from a `file`, `lines` has the line of each."""

        def column(name: str, default: float | Ints, dtype: type = np.int16) -> Any:
            given = columns.get(name, np.broadcast_to(np.nan, len(ids)))
            return np.where(np.isnan(given), default, given).astype(dtype, copy=False)

        cover = column("cover", SINGLE)
        reversion = column("reversion", 0, float)
        has_spouse = (reversion > 0) | (cover != SINGLE)

        def of_both(name: str, default: float, dtype: type = np.int16) -> Any:
            life = column(name, default, dtype)
            return np.array([life, np.where(has_spouse, column(f"spouse_{name}", default, dtype), life)])

        product = column("product", ANNUITY)
        deferment = column("deferment", 0)
        term = column("term", WHOLE_LIFE)
        sign = np.where(column("timing", 0) == CHOICES["timing"].index("arrears"), -1, 1)
        used_names, series = _in_order_of_appearance(names, of_both("series", 0, np.int32))
        portfolio = cls(
            ids=ids,
            names=used_names,
            series=series,
            ages=of_both("age", np.nan, float),
            frequency=np.where(product == ANNUITY, sign * column("frequency", 1), ON_DEATH).astype(np.int16),
            deferment=deferment,
            term=term,
            amount=column("amount", 0, float),
            escalation=column("escalation", 0, float),
            reversion=reversion,
            file=file,
            lines=lines,
            warnings=warnings,
            birth_days=of_both("birth_date", 0, np.int32),
            durations=of_both("duration", NO_DURATION),
            product=product,
            cover=cover,
            guarantee=column("guarantee", 0),
            premium=column("premium", 0, float),
            premium_term=column("premium_term", np.where(product == ANNUITY, deferment, deferment + term)),
            premium_frequency=column("premium_frequency", 1),
        )
        portfolio._require_distinct_ids()
        return portfolio

    @property
    def has_spouse(self) -> Bools:
        return np.asarray((self.reversion > 0) | (self.cover != SINGLE))

    def ages_on(self, day: np.datetime64) -> Floats:
        """(2, policies): exact. Somebody who is not yet born is refused."""
        ages = self.ages.astype(float)
        is_dated = np.isnan(ages)
        birth_days, places = np.unique(self.birth_days[is_dated], return_inverse=True)
        ages[is_dated] = exact_ages(birth_days.astype("datetime64[D]"), day)[places]
        is_unborn = (ages < 0).any(axis=0)
        if is_unborn.any():
            detail = f"A date of birth is after the valuation date, {day}: correct one of the two."
            raise self.error(int(is_unborn.argmax()), "born_after_valuation", detail)
        return ages

    def _require_distinct_ids(self) -> None:
        hashes = np.sort(np.fromiter(map(hash, self.ids), np.int64, len(self.ids)))
        if np.diff(hashes).all():  # It takes a quarter of the memory of a set.
            return
        seen: set[str] = set()
        for number, policy_id in enumerate(self.ids):
            if policy_id in seen:
                raise self.error(number, "duplicate_policy", "Its id is used twice: give each policy its own.")
            seen.add(policy_id)

    def error(self, number: int, code: str, detail: str) -> InputError:
        """An error that names the policy, by its line if it came from a file."""
        policy_id = self.ids[number]
        if self.lines is None:
            return InputError(code, f"Policy {policy_id!r}: {detail}", field=f"policies.{number}")
        line = int(self.lines[number])
        return InputError(code, f"{self.file}, line {line}, policy {policy_id!r}: {detail}", file=self.file, line=line)


def _as_numbers(name: str, values: Sequence[Any], series_names: Sequence[str]) -> Floats:
    """One field of every policy, as `Columns` has it."""
    if name in DATE_FIELDS:
        return np.array([date.toordinal() - _EPOCH if date else np.nan for date in values])
    words = series_names if name in SERIES_FIELDS else CHOICES.get(name)
    if words is None:
        return np.array(values, dtype=float)
    positions = {word: position for position, word in enumerate(words)}
    return np.array(list(map(positions.get, values)), dtype=float)


def _in_order_of_appearance(names: Sequence[str], series: Ints) -> tuple[tuple[str, ...], Ints]:
    """The names that are used, and `series` numbered by them. Paths are paired at random in this order."""
    first_places = np.full(len(names), series.size)
    np.minimum.at(first_places, series.T.ravel(), np.arange(series.size))
    order = np.argsort(first_places)
    used = order[: np.count_nonzero(first_places < series.size)]
    return tuple(names[number] for number in used), np.argsort(order).astype(np.int32)[series]
