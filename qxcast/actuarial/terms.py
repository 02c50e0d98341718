"""The terms of a contract, which reads and policies state alike."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

# Wide enough for any real interest or escalation, and narrow enough to catch a percentage such as 2.
_LOWEST_RATE = -0.1
_HIGHEST_RATE = 0.5

_MOST_DIGITS = 8
"""Longer text is left for validation to refuse: `int` has an error of its own for very long numbers."""


def _refuse_percentage(value: Any) -> Any:
    """Say how to write a rate, which the bounds alone would not."""
    try:
        rate = float(value)
    except (TypeError, ValueError, OverflowError):
        return value  # Validation says that it is no number.
    if not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
        raise ValueError("rates are decimals from -0.1 to 0.5: write 2% as 0.02")
    return value


def _digits_to_int(value: Any) -> Any:
    """Queries and files give numbers as text, which a `Literal` of numbers would refuse."""
    is_digits = isinstance(value, str) and value.isascii() and value.isdigit()
    if is_digits and len(value) <= _MOST_DIGITS:
        return int(value)
    return value


Rate = Annotated[float, Field(ge=_LOWEST_RATE, le=_HIGHEST_RATE), BeforeValidator(_refuse_percentage)]
Duration = Annotated[int, Field(ge=0, le=200)]
Reversion = Annotated[float, Field(ge=0, le=1)]
Timing = Literal["advance", "arrears"]
Frequency = Annotated[Literal[1, 2, 3, 4, 6, 12], BeforeValidator(_digits_to_int)]
Product = Literal["annuity", "insurance", "endowment", "pure_endowment"]
Cover = Literal["single", "joint_life", "last_survivor"]
Dependence = Literal["comonotone", "independent", "as_simulated"]
