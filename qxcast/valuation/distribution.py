"""The distribution of a portfolio's total, and how much of its spread is trend, basis and chance."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from qxcast.actuarial.rates import Rates, central_rates, path_rates
from qxcast.actuarial.read import quantile_name
from qxcast.actuarial.terms import Dependence
from qxcast.arrays import Floats
from qxcast.projection.adjusted_paths import AdjustedSimulation
from qxcast.projection.projection import Projection
from qxcast.projection.simulation import Simulation
from qxcast.valuation.basis import ValuationBasis
from qxcast.valuation.chance import chance_totals, least_total
from qxcast.valuation.one_year.carrying import layers_of, on_trend
from qxcast.valuation.pairing import in_orders, path_orders
from qxcast.values import Json

_SOLVENCY_LEVEL = 0.995
"""Solvency II's confidence. This quantile is reported whichever others are asked for."""


def distribution_results(
    basis: ValuationBasis, dependence: Dependence | None, levels: Sequence[float], with_chance: bool, seed: int
) -> Json:
    """`distribution` and `sources`. Finished tables have no paths, and so neither of these without chance deaths."""
    paths = basis.projections[0].paths
    if not paths and not with_chance:
        return {"distribution": None, "sources": None}

    sds: dict[str, float] = {}
    if paths:
        orders = path_orders(basis.projections, dependence, seed, partial(basis.totals, paths=paths))
        rates = in_orders([path_rates(projection) for projection in basis.projections], orders)
        expected = basis.totals(rates, paths)
        on_trend_alone = expected
        if any(_has_study(projection) for projection in basis.projections):
            trends = in_orders([_trend_rates(projection) for projection in basis.projections], orders)
            on_trend_alone = basis.totals(trends, paths)
            sds["basis"] = _sd(expected - on_trend_alone)
        if any(_trend_of(projection) is not None for projection in basis.projections):
            sds["trend"] = _sd(on_trend_alone)
    else:
        rates = [central_rates(projection) for projection in basis.projections]
        values, _ = basis.central
        expected = values.sum(keepdims=True)

    totals = expected
    distribution: Json = {"paths": paths}
    if with_chance:
        totals = chance_totals(basis, rates, expected, seed)
        sds["chance"] = _sd(totals - expected)
        distribution["scenarios"] = totals.size
    # Chance deaths leave the mean as it is, so it is taken without their noise.
    distribution |= {"mean": float(expected.mean()), "sd": _sd(totals)}
    levels = sorted({*levels, _SOLVENCY_LEVEL})
    quantiles = np.quantile(totals, levels)
    if with_chance:
        quantiles = np.maximum(quantiles, least_total(basis))
    for level, quantile in zip(levels, quantiles, strict=True):
        distribution[quantile_name(level)] = float(quantile)
    return {"distribution": distribution, "sources": _sources(sds)}


def _sd(values: Floats) -> float:
    return float(values.std(ddof=1)) if values.size > 1 else 0.0


def _sources(sds: dict[str, float]) -> Json:
    """Each with its share of the sum of their variances; None for one that the distribution does not have."""
    variance = sum(sd**2 for sd in sds.values())
    sources: Json = dict.fromkeys(["trend", "basis", "chance"])
    for name, sd in sds.items():
        sources[name] = {"sd": sd, "share": sd**2 / variance if variance else 0.0}
    return sources


def _has_study(projection: Projection) -> bool:
    return isinstance(projection.simulation, AdjustedSimulation)


def _trend_of(projection: Projection) -> Simulation | None:
    """The paths of the fit that the table rests on, if it rests on one."""
    last_layer = layers_of(projection.simulation)[-1]
    return last_layer if isinstance(last_layer, Simulation) else None


def _trend_rates(projection: Projection) -> Rates:
    """The paths with any study's adjustment held at its estimate."""
    trend = _trend_of(projection)
    if trend is None:
        return central_rates(projection)
    if not _has_study(projection):
        return path_rates(projection)
    return path_rates(replace(projection, simulation=on_trend(projection.simulation, projection.mx, trend)))
