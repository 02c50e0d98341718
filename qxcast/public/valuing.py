"""Valuing policies that come as a list, a DataFrame or a file."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

from qxcast.errors import InputError
from qxcast.formats.containers.frame import FileOrFrame, Frame, source_of
from qxcast.formats.containers.sheet import FileLimits
from qxcast.formats.readers.policies import PolicyFileOptions, read_policies
from qxcast.models.base import Fit
from qxcast.projection.projection import Projection
from qxcast.valuation.policy import Policy
from qxcast.valuation.portfolio import Portfolio
from qxcast.valuation.valuing import Valuation, ValuationSettings
from qxcast.values import rows_of_frame


def value(
    projections: Mapping[str, Projection],
    policies: Iterable[Policy] | FileOrFrame,
    fits: Mapping[str, Fit] | None = None,
    **settings: Any,
) -> Valuation:
    """Value policies on the projections of their series. It needs `interest`, and a `year` or a `valuation_date`.

    Args:
        projections: A projection for each name that a policy gives as `series` or `spouse_series`. They must all
            have the same number of paths.
        policies: The annuities, insurances and endowments, each with an id of its own: a list of `Policy`, or a
            DataFrame or a file with its fields as columns.
        fits: For `one_year`: under each projection's name, the fit that it has its trend from.

    Returns:
        A `Valuation`. Its `summary()` has the total, its distribution and the Solvency II stresses, and its tables
        `policies` and `cash_flows` split the total by policy and by year.

    Raises:
        InputError: If the projections cannot be paired, or a policy needs a series, an age or a year that they lack.

    Example:
        With q = 0.1 and no interest, two payments of 1000 in arrears are worth 900 + 810.

        >>> import numpy as np
        >>> import qxcast
        >>> qx = np.full((3, 3), 0.1)
        >>> table = qxcast.Projection.of_table(np.arange(65, 68), np.arange(2030, 2033), qx, {}, ())
        >>> policy = qxcast.Policy(
        ...     id="a", series="male", age=65, product="annuity", amount=1000, timing="arrears", term=2
        ... )
        >>> valuation = qxcast.value({"male": table}, [policy], year=2030, interest=0)
        >>> round(valuation.summary()["total"], 2)
        1710.0
    """
    reading = {name: settings.pop(name) for name in PolicyFileOptions.model_fields if name in settings}
    if isinstance(settings.get("interest"), Frame):
        settings["interest"] = _spot_curve(settings["interest"])
    valuation_settings = ValuationSettings(**settings)
    portfolio = _portfolio(policies, set(projections.keys()), PolicyFileOptions(**reading))
    return valuation_settings.run(projections, portfolio, fits)


def _portfolio(policies: Iterable[Policy] | FileOrFrame, series: set[str], options: PolicyFileOptions) -> Portfolio:
    if isinstance(policies, str | PathLike | Frame):
        limits = FileLimits()
        source = source_of(policies)
        return read_policies(source, series, options.decimal, limits, limits.cells, options.date_format, options.member)
    for name in options.model_dump(exclude_none=True):
        raise InputError("invalid_request", f"{name} is for a file of policies: leave it out.", field=name)
    return Portfolio.of(Policy(**policy) if isinstance(policy, dict) else policy for policy in policies)


def _spot_curve(curve: Any) -> Any:
    """A DataFrame has `term` and `rate`. A Series has the terms as its index, unless that only counts from 0."""
    if curve.ndim == 2:
        return rows_of_frame(curve)
    if curve.index.name is None and list(curve.index) == list(range(len(curve))):
        return curve.tolist()
    is_column_of_a_frame = curve.name is not None
    if curve.index.name is None and is_column_of_a_frame:  # A filtered frame still has its old row numbers.
        detail = (
            'Nothing says that the index of interest holds the terms. Take it as curve.set_index("term")["rate"]; or, '
            'if the index does hold them, name it, as in interest.rename_axis("term").'
        )
        raise InputError("invalid_request", detail, field="interest")
    return [{"term": term, "rate": rate} for term, rate in curve.items()]
