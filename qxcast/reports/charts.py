"""The charts."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from qxcast.actuarial.read import quantile_name
from qxcast.arrays import Floats, Ints
from qxcast.models.base import Fit
from qxcast.models.parameters import Parameter
from qxcast.reports.canvas import COLOURS, Chart, chart, style
from qxcast.surface import Surface
from qxcast.table import Table
from qxcast.values import Json

FAN = 0.025, 0.1, 0.9, 0.975

_AXES = {"age": "Age", "year": "Year", "cohort": "Year of birth"}
_MOST_PARAMETERS = 8


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def rates_by_age(surface: Surface, fitted: Floats | None = None) -> Chart:
    """Three years' observed rates, and any fitted ones, (ages, years)."""
    seen = np.flatnonzero(surface.usable.any(axis=0))

    def draw(axes: Any) -> None:
        for number, column in enumerate(np.unique(seen[[0, len(seen) // 2, -1]]) if len(seen) else []):
            label, observed = str(surface.years[column]), _positive(surface.mx[:, column])
            axes.plot(
                surface.ages,
                observed,
                "os^"[number],
                color=COLOURS[number],
                markersize=2.5,
                label=label,
                alpha=1 if fitted is None else 0.45,
            )
            if fitted is not None:
                axes.plot(surface.ages, fitted[:, column], color=COLOURS[number], linewidth=1)

    if fitted is None:
        return chart(
            f"Observed rates: {surface.name}", "The first, middle and last year.", "Age", "Death rate m", draw, log=True
        )
    return chart(
        "Observed and fitted rates", "Points are observed, lines fitted.", "Age", "Death rate m", draw, log=True
    )


def heat_map(title: str, caption: str, label: str, ages: Ints, years: Ints, values: Floats) -> Chart:
    """(ages, years), on a scale centred at 0. The 2% largest are not told apart."""

    def draw(axes: Any) -> None:
        known = np.abs(values[np.isfinite(values)])
        limit = max(float(np.quantile(known, 0.98)) if len(known) else 0, 1e-6)
        extent = years[0] - 0.5, years[-1] + 0.5, ages[0] - 0.5, ages[-1] + 0.5
        image = axes.imshow(
            values,
            "PuOr_r",
            vmin=-limit,
            vmax=limit,
            origin="lower",
            extent=extent,
            aspect="auto",
            interpolation="nearest",
        )
        axes.figure.colorbar(image, label=label)
        axes.set_facecolor("#bbbbbb")
        axes.grid(False)

    return chart(title, caption, "Year", "Age", draw)


def quantile_plot(residuals: Floats) -> Chart:
    ordered = np.sort(residuals[np.isfinite(residuals)])
    normal = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    # Every point of the tails, and enough of the middle.
    shown = np.unique(np.minimum(np.searchsorted(normal, np.linspace(normal[0], normal[-1], 300)), len(normal) - 1))

    def draw(axes: Any) -> None:
        axes.plot(normal[[0, -1]], ordered.mean() + ordered.std() * normal[[0, -1]], color="#555555", linewidth=1)
        axes.plot(normal[shown], ordered[shown], ".", color=COLOURS[0], markersize=3)

    return chart("Q-Q plot", "Normal residuals would follow the line.", "Normal quantile", "Deviance residual", draw)


def parameters(fit: Fit, bootstraps: Mapping[str, Json], level: str, suffix: str = "") -> Iterator[Chart]:
    """`bootstraps` has each method's parameters, with their bands."""
    for name in [name for name, own in fit.parameters.items() if own.axis in _AXES][:_MOST_PARAMETERS]:
        own, bands = fit.parameters[name], {method: result[name] for method, result in bootstraps.items()}
        axis, caption = _AXES[own.axis], f"With {level} bootstrap bands." * bool(bands)
        yield chart(f"Parameter {name}{suffix}", caption, axis, name, partial(_draw_bands, own, bands, False))
        if bands:  # A band is often thinner than the line itself.
            caption, label = "The same bands, as distances from the estimate.", f"{name} less its estimate"
            yield chart(f"Uncertainty of {name}{suffix}", caption, axis, label, partial(_draw_bands, own, bands, True))


def _draw_bands(parameter: Parameter, bands: Mapping[str, Json], centred: bool, axes: Any) -> None:
    for number, (method, band) in enumerate(bands.items()):
        ends = np.full((2, len(parameter.index)), np.nan)
        ends[:, np.isfinite(parameter.values)] = band["lower"], band["upper"]
        ends -= parameter.values * centred
        axes.fill_between(parameter.index, *ends, color=COLOURS[number], alpha=0.18, linewidth=0)
        axes.plot(parameter.index, ends.T, linewidth=0.8, **style(number))[0].set_label(method)
    if not centred:
        axes.plot(parameter.index, parameter.values, color="black", linewidth=1.1)


def fan(title: str, label: str, table: Table, observed: Surface | None = None, log: bool = False) -> Chart:
    """Each age of a read by year, with its `FAN` quantiles if it has them, and any observed q."""
    has_bands, ages = "mean" in table.columns, np.unique(table["age"])

    def draw(axes: Any) -> None:
        for number, age in enumerate(ages):
            rows, colour = table["age"] == age, COLOURS[number]
            for low, high in [(FAN[0], FAN[3]), (FAN[1], FAN[2])] * has_bands:
                band = (table[quantile_name(level)][rows] for level in (low, high))
                axes.fill_between(table["year"][rows], *band, color=colour, alpha=0.18, linewidth=0)
            axes.plot(table["year"][rows], table["value"][rows], label=f"Age {age}", **style(number))
            if observed and age in observed.ages:
                shown = observed.years >= table["year"].min()
                points = _positive(observed.qx[age - observed.ages[0]])
                axes.plot(observed.years[shown], points[shown], ".", color=colour, markersize=2.5)

    caption = "The bands hold 80% and 95% of the paths. " * has_bands + "Points are observed." * bool(observed)
    return chart(title, caption, "Year", label, draw, log)


def prudence(ages: Ints, best: Floats, loaded: Floats, caption: str) -> Iterator[Chart]:
    def draw(axes: Any) -> None:
        for number, (label, qx) in enumerate({"Best estimate": best, "First order": loaded}.items()):
            axes.plot(ages, _positive(qx), label=label, **style(number))

    yield chart("Best estimate and first-order rates", caption, "Age", "q", draw, log=True)
    margin = 100 * (loaded / _positive(best) - 1)[best < 1]
    yield chart(
        "First-order margin",
        caption,
        "Age",
        "% of the best estimate",
        lambda axes: axes.plot(ages[best < 1], margin, color=COLOURS[1]),
    )


def scores(candidates: Sequence[Json], score: str, by: str, title: str, label: str, goal: float | None = None) -> Chart:
    def draw(axes: Any) -> None:
        for number, candidate in enumerate(candidates[: len(COLOURS)]):
            rows = candidate[f"by_{by}"]
            values = np.array([row[score] for row in rows], float)
            name = f"{candidate['rank']}. {candidate['label'][:30]}"
            axes.plot(
                [row[by] for row in rows], values, marker="." if len(rows) < 25 else None, label=name, **style(number)
            )
        if goal:
            axes.axhline(goal, color="#555555", linewidth=0.8)

    caption = "An honest forecast follows the grey line." if goal else "Lower is better."
    return chart(title, caption, "Years ahead" if by == "horizon" else "Age", label, draw)
