"""Terms that are allowed, but that an administration system often writes with another meaning."""

from qxcast.errors import Notice
from qxcast.valuation.portfolio import ANNUITY, INSURANCE, Portfolio

_LEAST_DOUBTFUL_GUARANTEE = 36
"""Hardly any annuity is guaranteed for so many years, and many are for 36, 60 or 120 months."""


def doubtful_term_notices(portfolio: Portfolio) -> list[Notice]:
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
