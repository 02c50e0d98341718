"""Which path of one projection goes with which path of another."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from qxcast.actuarial.rates import Rates, central_rates, path_rates
from qxcast.actuarial.terms import Dependence as Dependence
from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError
from qxcast.projection.projection import Projection

Totals = Callable[[list[Rates]], Floats]
"""From the rates of each projection to the portfolio's value, (paths,)."""


def require_pairing(projections: Mapping[str, Projection], dependence: Dependence | None) -> None:
    """Refuse several projections unless a dependence is chosen and they have as many paths each."""
    if len(projections) > 1 and dependence is None:
        detail = "With several projections, set dependence to comonotone, independent or as_simulated."
        raise InputError("dependence_needed", detail, field="dependence")
    path_counts = {projection.paths for projection in projections.values()}
    if len(path_counts) > 1:
        counts = " and ".join(str(count) for count in sorted(path_counts))
        if 0 in path_counts:
            remedy = "first-order and imported tables have none, so give their policies a valuation of their own"
        else:
            remedy = "project them with as many each"
        detail = f"The projections have {counts} paths: {remedy}."
        raise InputError("paths_differ", detail, field="projections")


def path_orders(
    projections: list[Projection], dependence: Dependence | None, seed: int, totals: Totals
) -> list[Ints] | None:
    """For each projection, the order of its paths in which they belong together; None if they do as they are."""
    if len(projections) == 1 or dependence == "as_simulated":
        return None
    if dependence == "independent":
        rng = np.random.default_rng(seed)
        return [rng.permutation(projection.paths) for projection in projections]
    return [_order_by_cost(projections, number, totals) for number in range(len(projections))]


def in_orders(rates: list[Rates], orders: list[Ints] | None) -> list[Rates]:
    """Each series' rates, with its paths in its own order."""
    if orders is None:
        return rates
    return [partial(_rates_in_order, source, order) for source, order in zip(rates, orders, strict=True)]


def _order_by_cost(projections: list[Projection], number: int, totals: Totals) -> Ints:
    """(paths,): one projection's paths, from the cheapest for the portfolio, with the other projections central."""
    rates = [central_rates(projection) for projection in projections]
    rates[number] = path_rates(projections[number])
    return np.argsort(totals(rates))


def _rates_in_order(rates: Rates, order: Ints, ages: Ints, years: Ints) -> tuple[Floats, Floats]:
    mx, qx = rates(ages, years)
    if mx.shape[1] == 1:  # It stands for all the paths.
        return mx, qx
    return mx.take(order, axis=1), qx.take(order, axis=1)
