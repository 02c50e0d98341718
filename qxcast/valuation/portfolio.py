"""Policies, one by one as they are given, and by column as they are valued."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from qxcast.actuarial.contingencies import Duration, Frequency, Rate, Timing
from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.values import Options, Record

Name = Annotated[str, Field(min_length=1, max_length=100)]
Age = Annotated[int, Field(ge=0, le=150)]

WHOLE_LIFE = 10_000
"""The term of a policy that has none: longer than any life, so that the table always ends first."""

ON_DEATH = 0
"""In `Portfolio.frequency`, an insurance."""

_ANNUITY_ONLY = {"timing": None, "frequency": 1, "escalation": 0.0, "reversion": 0.0}
"""The fields that an insurance must leave at these defaults."""


def _int_to_text(value: Any) -> Any:
    """An id may be a whole number, but not `True`, which `isinstance` would let through."""
    return str(value) if type(value) is int else value


class Policy(Options):
    id: Annotated[Name, BeforeValidator(_int_to_text, json_schema_input_type=str | int)]
    series: Name
    """The key of the life's projection."""
    age: Age
    """Exact, on 1 January of the valuation's year."""
    product: Literal["annuity", "insurance"]
    amount: Annotated[float, Field(ge=0, le=1e15)]
    """An annuity's payments in its first year, or the sum insured."""
    term: Duration | None = None
    """Years from the end of the deferment; unless given, the whole of life."""
    deferment: Duration = 0
    timing: Timing | None = None
    """Required for an annuity."""
    frequency: Frequency = 1
    escalation: Rate = 0.0
    reversion: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of each payment that the spouse gets if alive while the annuitant is not."""
    spouse_series: Name | None = None
    spouse_age: Age | None = None
    basis: Literal["cohort"] = "cohort"
    """A valuation follows each life through the later years' rates."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.product == "annuity" and self.timing is None:
            raise ValueError("an annuity needs a timing: advance or arrears")
        if self.product == "insurance":
            for name, default in _ANNUITY_ONLY.items():
                if getattr(self, name) != default:
                    raise ValueError(f"{name} applies to annuities only: leave it out of an insurance")
        if self.reversion and (self.spouse_series is None or self.spouse_age is None):
            raise ValueError("a reversion needs spouse_series and spouse_age")
        if self.spouse_age is not None and "reversion" not in self.model_fields_set:
            raise ValueError("a spouse needs a reversion, such as 0.6; write 0 for none")
        return self


class Portfolio(Record):
    """Each array has an entry for each policy. A policy without a reversion is its own spouse."""

    ids: tuple[str, ...]
    names: tuple[str, ...]
    """Of the series, which `series` numbers."""
    series: Ints
    """(2, policies): of the life and of the spouse."""
    ages: Ints
    """(2, policies)"""
    frequency: Ints
    """Payments a year, negative in arrears; 0 for an insurance."""
    deferment: Ints
    term: Ints
    amount: Floats
    escalation: Floats
    reversion: Floats
    file: str | None = None
    lines: Ints | None = None
    warnings: tuple[Notice, ...] = ()

    @classmethod
    def of(
        cls,
        policies: Iterable[Policy],
        file: str | None = None,
        lines: Sequence[int] = (),
        warnings: tuple[Notice, ...] = (),
    ) -> Self:
        """The policies by column. If they came from a `file`, `lines` has the line of each.

        They are gone through once and not kept, so a large file's policies need never be held all at once.
        """
        ids: list[str] = []
        series_numbers: dict[str, int] = {}
        columns: dict[str, list[float]] = defaultdict(list)
        for policy in policies:
            spouse_series, spouse_age = _spouse(policy)
            ids.append(policy.id)
            # Series are numbered in the order in which they first appear.
            columns["series"].append(series_numbers.setdefault(policy.series, len(series_numbers)))
            columns["spouse_series"].append(series_numbers.setdefault(spouse_series, len(series_numbers)))
            columns["age"].append(policy.age)
            columns["spouse_age"].append(spouse_age)
            columns["frequency"].append(_signed_frequency(policy))
            columns["deferment"].append(policy.deferment)
            columns["term"].append(WHOLE_LIFE if policy.term is None else policy.term)
            columns["amount"].append(policy.amount)
            columns["escalation"].append(policy.escalation)
            columns["reversion"].append(policy.reversion)
        if not ids:
            raise InputError("no_policies", "There are no policies: send at least one.", field="policies")

        portfolio = cls(
            ids=tuple(ids),
            names=tuple(series_numbers),
            series=np.array([columns["series"], columns["spouse_series"]], dtype=np.int32),
            ages=np.array([columns["age"], columns["spouse_age"]], dtype=np.int32),
            frequency=np.array(columns["frequency"], dtype=np.int32),
            deferment=np.array(columns["deferment"], dtype=np.int32),
            term=np.array(columns["term"], dtype=np.int32),
            amount=np.array(columns["amount"], dtype=float),
            escalation=np.array(columns["escalation"], dtype=float),
            reversion=np.array(columns["reversion"], dtype=float),
            file=file,
            lines=np.array(lines, dtype=np.int32) if file else None,
            warnings=warnings,
        )
        portfolio._require_distinct_ids()
        return portfolio

    def _require_distinct_ids(self) -> None:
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


def _spouse(policy: Policy) -> tuple[str, int]:
    """The spouse's series and age; without a reversion, the life's own."""
    if not policy.reversion:
        return policy.series, policy.age
    assert policy.spouse_series is not None
    assert policy.spouse_age is not None
    return policy.spouse_series, policy.spouse_age


def _signed_frequency(policy: Policy) -> int:
    """The policy's entry in `Portfolio.frequency`."""
    if policy.product == "insurance":
        return ON_DEATH
    if policy.timing == "arrears":
        return -policy.frequency
    return policy.frequency
