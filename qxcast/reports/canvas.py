"""How every chart looks, and how it becomes an image inside a page."""

import base64
import io
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"
"""Okabe and Ito's, which people with any common colour blindness can tell apart."""

DARK_GREY = "#555555"
"""Of a line to compare with."""

DASHES = "-", "--", "-.", ":"

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.edgecolor": "#cccccc",
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    "svg.fonttype": "none",
    "svg.hashsalt": "qxcast",
    "text.parse_math": False,  # Users' labels may hold dollar signs.
}
_SIZE_IN_INCHES = 4.8, 3.2
_NO_METADATA = dict.fromkeys(["Date", "Creator", "Format", "Type"])
"""So that the same data always give the same bytes."""

_LOCK = threading.Lock()
"""Matplotlib's settings are global, and the service draws from several threads."""


class Chart(NamedTuple):
    title: str
    caption: str
    source: str
    """A data URL."""


def draw_chart(
    draw: Callable[[Any], object], *, title: str, caption: str, x_label: str, y_label: str, log: bool = False
) -> Chart:
    """`draw` is given the axes. With `log` the vertical one is logarithmic."""
    import matplotlib
    from matplotlib.figure import Figure

    image = io.BytesIO()
    with _LOCK, matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=_SIZE_IN_INCHES, layout="constrained")
        axes = figure.subplots()
        axes.set(xlabel=x_label, ylabel=y_label, yscale="log" if log else "linear")
        draw(axes)
        _tick_whole_numbers(axes.xaxis)
        if log:
            _tick_plain_decimals(axes)
        labelled_lines, _ = axes.get_legend_handles_labels()
        if labelled_lines:
            axes.legend()
        figure.savefig(image, format="svg", dpi=150, metadata=_NO_METADATA)
    encoded = base64.b64encode(image.getvalue()).decode()
    return Chart(title, caption, f"data:image/svg+xml;base64,{encoded}")


def _tick_whole_numbers(axis: Any) -> None:
    """For ages and years."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(nbins=7, integer=True, steps=[1, 2, 5, 10]))


def _tick_plain_decimals(axes: Any) -> None:
    """On a logarithmic axis: 0.002, rather than a power of ten."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    def as_decimal(value: float, _position: int) -> str:
        return np.format_float_positional(value, precision=8, trim="-")

    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=_ticks_in_a_decade(low, high)))
    axes.yaxis.set(major_formatter=FuncFormatter(as_decimal), minor_formatter=NullFormatter())


def _ticks_in_a_decade(low: float, high: float) -> Sequence[int]:
    """The shorter the axis the more, so that it always has a few."""
    if high > 100 * low:
        return [1]
    if high > 4 * low:
        return [1, 2, 5]
    return range(1, 10)


def line_style(number: int) -> dict[str, str]:
    """Lines differ by their dashes too, for print in grey."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % len(DASHES)]}
