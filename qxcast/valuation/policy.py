"""One policy, as it is given. Its terms have the names and the meanings that they have in the reads."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny, model_validator

from qxcast.actuarial.terms import Cover, Duration, Frequency, Product, Rate, Reversion, Timing
from qxcast.valuation.dates import Date
from qxcast.values import Options

Name = Annotated[str, Field(min_length=1, max_length=100)]
Money = Annotated[float, Field(ge=0, le=1e15)]

_ANNUITY_ONLY = {"timing": None, "frequency": 1, "escalation": 0.0, "reversion": 0.0, "guarantee": 0}
"""The fields that the other products must leave at these defaults."""

_OF_A_PLAIN_POLICY = frozenset(
    ["id", "series", "age", "birth_date", "product", "amount", "term", "deferment", "timing", "frequency", "escalation"]
)
"""Fields that have nothing to do with a spouse or a premium."""


def _int_to_text(value: Any) -> Any:
    """An id may be a whole number, but not `True`, which `isinstance` would let through."""
    return str(value) if type(value) is int else value


def _int_if_whole(age: float) -> float:
    """So that an age of 65 is given back as 65, and not as 65.0."""
    return int(age) if age.is_integer() else age


Age = SerializeAsAny[Annotated[float, Field(ge=0, le=150), AfterValidator(_int_if_whole)]]


class Policy(Options):
    """A contract on one life or two. Its terms are whole years from the valuation date."""

    id: Annotated[Name, BeforeValidator(_int_to_text, json_schema_input_type=str | int)]
    """Each policy has its own."""
    series: Name
    """The key of the life's projection."""
    age: Age | None = None
    """Exact, on the valuation date. It may be fractional."""
    birth_date: Date | None = None
    """In place of `age`."""
    product: Product
    """What the policy pays."""
    amount: Money
    """An annuity's payments in its first year, or the sum insured."""
    term: Duration | None = None
    """Years from the end of the deferment; unless given, the whole of life."""
    deferment: Duration = 0
    """Whole years until the benefits start."""
    timing: Timing | None = None
    """Required for an annuity."""
    frequency: Frequency = 1
    """An annuity's payments a year."""
    escalation: Rate = 0.0
    """The yearly rate at which an annuity's payments rise, as a decimal."""
    guarantee: Duration = 0
    """An annuity's years from the end of the deferment that are paid for certain, if the life gets there."""
    reversion: Reversion = 0.0
    """The share of each payment that the spouse gets if alive while the annuitant is not."""
    cover: Cover = "single"
    """`joint_life` lasts until the first death of the life and the spouse, and `last_survivor` until the second."""
    spouse_series: Name | None = None
    """The key of the spouse's projection."""
    spouse_age: Age | None = None
    """Exact, on the valuation date."""
    spouse_birth_date: Date | None = None
    """In place of `spouse_age`."""
    premium: Money | None = None
    """A year's level premiums for the whole `amount`, paid in advance. With it, the value is a reserve."""
    premium_term: Duration | None = None
    """For how many years from now premiums are paid: unless given, an annuity's deferment, or else to the end."""
    premium_frequency: Frequency = 1
    """Instalments of the premium a year."""
    duration: Duration | None = None
    """On a select table, the whole years since selection: 0 for a new policy. Unless given, the rates are ultimate."""
    spouse_duration: Duration | None = None
    """As `duration`, for the spouse."""
    basis: Literal["cohort"] = "cohort"
    """A valuation follows each life through the later years' rates."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        """A file is checked on one row of each shape, so formats/policies/checks.py must know what these ask."""
        if (self.age is None) == (self.birth_date is None):
            raise ValueError("give either age or birth_date")
        self._check_product()
        if not self.model_fields_set <= _OF_A_PLAIN_POLICY:  # That saves a tenth of a usual batch's time.
            self._check_spouse()
            self._check_premium()
        return self

    def _check_product(self) -> None:
        if self.product == "annuity":
            if self.timing is None:
                raise ValueError("an annuity needs a timing: advance or arrears")
            if self.term is not None and self.guarantee > self.term:
                raise ValueError("the guarantee runs past the term: shorten it, or lengthen the term")
            return
        for name, default in _ANNUITY_ONLY.items():
            if getattr(self, name) != default:
                raise ValueError(f"{name} applies to annuities only: leave it out of this {self.product}")
        if self.product != "insurance" and self.term is None:
            raise ValueError(f"the product {self.product} needs a term")

    def _check_spouse(self) -> None:
        if self.spouse_age is not None and self.spouse_birth_date is not None:
            raise ValueError("give either spouse_age or spouse_birth_date")
        has_age = self.spouse_age is not None or self.spouse_birth_date is not None
        if self.reversion or self.cover != "single":
            if self.reversion and self.cover != "single":
                raise ValueError("a reversion goes with the cover single: leave out one of the two")
            if self.spouse_series is None or not has_age:
                cause = "a reversion" if self.reversion else f"the cover {self.cover}"
                raise ValueError(f"{cause} needs spouse_series, and spouse_age or spouse_birth_date")
        elif has_age and "reversion" not in self.model_fields_set:
            raise ValueError(
                "a spouse needs a reversion, such as 0.6, or the cover joint_life or last_survivor; "
                "write a reversion of 0 for none"
            )
        elif self.spouse_duration is not None and not has_age:
            raise ValueError("spouse_duration is for two lives: give the spouse, or leave it out")

    def _check_premium(self) -> None:
        if self.premium is None:
            if self.premium_term or self.premium_frequency != 1:
                raise ValueError("premium_term and premium_frequency need a premium: give one, or leave them out")
        elif self.premium_term is None:
            if self.premium and self.product == "annuity" and not self.deferment:
                raise ValueError("an annuity with no deferment needs a premium_term: 1 is a single premium")
        elif self.term is not None and self.premium_term > self.deferment + self.term:
            raise ValueError(
                f"the contract ends after {self.deferment + self.term} years: shorten premium_term to that"
            )
