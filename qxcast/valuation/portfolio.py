"""Policies, one by one as they are given, and by column as they are valued."""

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
"""The term of a policy that has none."""

_ANNUITY_ONLY = {"timing": None, "frequency": 1, "escalation": 0.0, "reversion": 0.0}


def _text(value: Any) -> Any:
    return str(value) if type(value) is int else value


class Policy(Options):
    id: Annotated[Name, BeforeValidator(_text, json_schema_input_type=str | int)]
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
        if self.product == "insurance" and (given := [k for k, v in _ANNUITY_ONLY.items() if getattr(self, k) != v]):
            raise ValueError(f"{given[0]} applies to annuities only: leave it out of an insurance")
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
        names: dict[str | None, int] = {}
        ids, rows = [], []
        for policy in policies:
            spouse = (policy.spouse_series, policy.spouse_age) if policy.reversion else (policy.series, policy.age)
            ids.append(policy.id)
            rows.append(
                (
                    names.setdefault(policy.series, len(names)),
                    names.setdefault(spouse[0], len(names)),
                    policy.age,
                    spouse[1],
                    {"advance": 1, "arrears": -1, None: 0}[policy.timing] * policy.frequency,
                    policy.deferment,
                    WHOLE_LIFE if policy.term is None else policy.term,
                    policy.amount,
                    policy.escalation,
                    policy.reversion,
                )
            )
        if not rows:
            raise InputError("no_policies", "There are no policies: send at least one.", field="policies")
        columns = np.array(rows, dtype=float).T.copy()
        whole, place = columns[:7].astype(np.int32), np.array(lines, dtype=np.int32) if file else None
        portfolio = cls(
            tuple(ids), tuple(map(str, names)), whole[:2], whole[2:4], *whole[4:], *columns[7:], file, place, warnings
        )  # type: ignore[call-arg]
        if len(set(ids)) < len(ids):
            first: dict[str, int] = {}
            repeat = next(number for number, own in enumerate(ids) if first.setdefault(own, number) != number)
            raise portfolio.error(repeat, "duplicate_policy", "Its id is used twice: give each policy its own.")
        return portfolio

    def error(self, number: int, code: str, detail: str) -> InputError:
        """An error that names the policy, by its line if it came from a file."""
        if self.lines is None:
            return InputError(code, f"Policy {self.ids[number]!r}: {detail}", field=f"policies.{number}")
        line = int(self.lines[number])
        return InputError(
            code, f"{self.file}, line {line}, policy {self.ids[number]!r}: {detail}", file=self.file, line=line
        )
