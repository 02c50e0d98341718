"""What a valuation allows, but is more often a slip than meant."""

from collections.abc import Sequence

from qxcast.errors import Notice
from qxcast.projection.projection import Projection
from qxcast.valuation.portfolio import ANNUITY, INSURANCE, Portfolio

_LEAST_DOUBTFUL_GUARANTEE = 36
"""Hardly any annuity is guaranteed for so many years, and many are for 36, 60 or 120 months."""


_SEX_OF_SERIES = {
    **dict.fromkeys(["m", "male", "males", "men"], "male"),
    **dict.fromkeys(["f", "female", "females", "women"], "female"),
}


def other_sex_notices(names: Sequence[str], projections: Sequence[Projection]) -> list[Notice]:
    """For each series whose table is of the other sex."""
    notices = []
    for name, projection in zip(names, projections, strict=True):
        if {_SEX_OF_SERIES.get(name.lower()), projection.sex} == {"male", "female"}:
            detail = (
                f"The series {name!r} is valued on a {projection.sex} table. Unless that is meant, give it another "
                "in projections."
            )
            notices.append(Notice("sex_mismatch", detail))
    return notices


def doubtful_term_notices(portfolio: Portfolio) -> list[Notice]:
    """Of terms that an administration system often writes with another meaning."""
    # An endowment with no term left is due now, and is worth its amount.
    has_no_end = (portfolio.product == ANNUITY) | (portfolio.product == INSURANCE)
    doubts = [
        (
            "term_is_zero",
            has_no_end & (portfolio.term == 0),
            "a term of 0 leaves no benefit. For the whole of life, leave the term out.",
        ),
        (
            "long_guarantee",
            portfolio.guarantee >= _LEAST_DOUBTFUL_GUARANTEE,
            f"the guarantee is {_LEAST_DOUBTFUL_GUARANTEE} years or more. If it is in months, give it in years.",
        ),
    ]
    notices = []
    for code, is_doubtful, detail in doubts:
        if is_doubtful.any():
            example = portfolio.ids[is_doubtful.argmax()]
            which = f"{is_doubtful.sum():,} of {len(portfolio.ids):,} policies, such as {example!r}"
            notices.append(Notice(code, f"For {which}, {detail}"))
    return notices
