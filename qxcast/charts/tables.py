"""The chart of any table by age or year."""

from collections.abc import Sequence

import numpy as np

from qxcast.arrays import Ints
from qxcast.charts import studies, style, valuations
from qxcast.charts.chart import Chart
from qxcast.charts.curves import Curve, curves_chart, require_few
from qxcast.charts.style import AGE, YEAR, Axis
from qxcast.charts.valuation_figures import QUANTILE_PREFIX
from qxcast.errors import InputError
from qxcast.table import Table
from qxcast.values import spans

_AXES = {"year": YEAR, "age": AGE}
_RATES = "qx", "mx"
_LINES_OF_MANY = 4


def table_chart(table: Table, column: str | None, ages: Sequence[int] | None, years: Sequence[int] | None) -> Chart:
    if column is None and "fitted_ratio" in table.columns and len(table.about.get("by", ())) == 1:
        return studies.ratios_chart(table)
    if column is None and "present_value" in table.columns and "year" in table.columns:
        return valuations.cash_flows(_chosen_rows(table, {"age": ages, "year": years}))
    table = _chosen_rows(table, {"age": ages, "year": years})
    column = _chosen_column(table, column)
    x_name, line_name = _axes_of(table, has_chosen_ages=bool(ages), has_chosen_years=bool(years))

    sentences: list[str] = []
    rows_by_label = {"": np.ones(len(table), bool)}
    if line_name is not None:
        labels = np.unique(table[line_name])
        if ages or years:
            require_few(labels.tolist(), f"{line_name}s")
        elif len(labels) > len(style.COLOURS):
            sentences.append(f"Of the {line_name}s {spans(labels)}, {_LINES_OF_MANY} are shown.")
            labels = labels[np.linspace(0, len(labels) - 1, _LINES_OF_MANY).round().astype(int)]
        rows_by_label = {f"{line_name.capitalize()} {label}": table[line_name] == label for label in labels}

    # The quantiles are those of the value, and of no other column.
    quantiles = [name for name in table.columns if name.startswith(QUANTILE_PREFIX) and column == "value"]
    quantiles.sort(key=lambda name: float(name.removeprefix(QUANTILE_PREFIX)))
    band_ends = [quantiles[0], quantiles[-1]] if len(quantiles) > 1 else []
    if band_ends:
        sentences.append("The band runs from {} to {}.".format(*band_ends))
    curves: list[Curve] = []
    for label, rows in rows_by_label.items():
        bands = {"Band": (table[band_ends[0]][rows], table[band_ends[1]][rows])} if band_ends else {}
        curves.append(Curve(label, table[x_name][rows], table[column][rows].astype(float), bands=bands))

    measure = str(table.about.get("measure", column)) if column == "value" else column
    y = Axis(measure.replace("_", " "), is_log=measure in _RATES)
    return curves_chart(curves, title=f"{y.title} by {x_name}", caption=" ".join(sentences), x=_AXES[x_name], y=y)


def _chosen_rows(table: Table, wanted: dict[str, Sequence[int] | None]) -> Table:
    is_chosen = np.ones(len(table), bool)
    for name, labels in wanted.items():
        if not labels:
            continue
        present: Ints = table[name] if name in table.columns else np.array([], int)
        missing = np.setdiff1d(labels, present)
        if len(missing):
            detail = f"The table has no rows for the {name}s {spans(missing)}: leave them out."
            raise InputError(f"{name}s_out_of_range", detail, field=f"{name}s")
        is_chosen &= np.isin(present, labels)
    return Table({name: table[name][is_chosen] for name in table.columns}, table.about)


def _chosen_column(table: Table, column: str | None) -> str:
    numbers = [name for name in table.columns if table[name].dtype.kind == "f"]
    if column is None:
        column = next((name for name in ("value", "qx", *numbers) if name in numbers), None)
    if column is None or column not in numbers:
        detail = f"The table has no such column of numbers: set column to one of {', '.join(numbers)}."
        raise InputError("no_such_chart", detail, field="column", choices=numbers)
    return column


def _axes_of(table: Table, has_chosen_ages: bool, has_chosen_years: bool) -> tuple[str, str | None]:
    """What runs along the chart, and what has a line for each of its values, if anything."""
    names = [name for name in _AXES if name in table.columns]
    cells = set(zip(*(table[name].tolist() for name in names), strict=True))
    if not cells or len(cells) < len(table):
        detail = "Only a table with one row for each age or year has a chart: draw this one from to_frame()."
        raise InputError("no_such_chart", detail)
    counts = {name: len(np.unique(table[name])) for name in names}
    if len(names) == 1:
        return names[0], None
    if counts["age"] == counts["year"] == len(table) > 1:  # A cohort, which is a year older each year.
        return "age", None
    has_many_of_both = min(counts.values()) > len(style.COLOURS)
    if has_many_of_both:
        return ("year", "age") if has_chosen_ages and not has_chosen_years else ("age", "year")
    return ("age", "year") if counts["age"] > counts["year"] else ("year", "age")
