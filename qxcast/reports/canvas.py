"""How every chart looks, and how it becomes an image inside a page."""

import base64
import io
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"
"""Okabe and Ito's, which people with any common colour blindness can tell apart."""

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
_LOCK = threading.Lock()
"""Matplotlib's settings are global, and the service draws from several threads."""


class Chart(NamedTuple):
    title: str
    caption: str
    source: str
    """A data URL."""


def chart(
    title: str, caption: str, x_label: str, y_label: str, draw: Callable[[Any], object], log: bool = False
) -> Chart:
    """`draw` is given the axes."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

    with _LOCK, matplotlib.rc_context(_STYLE):
        figure, image = Figure(figsize=(4.8, 3.2), layout="constrained"), io.BytesIO()
        axes = figure.subplots()
        axes.set(xlabel=x_label, ylabel=y_label, yscale="log" if log else "linear")
        draw(axes)
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
        if log:
            low, high = axes.get_ylim()
            axes.yaxis.set_major_locator(
                LogLocator(subs=[1] if high > 100 * low else [1, 2, 5] if high > 4 * low else range(1, 10))
            )
            axes.yaxis.set(
                major_formatter=FuncFormatter(lambda value, _: np.format_float_positional(value, 8, trim="-")),
                minor_formatter=NullFormatter(),
            )
        if axes.get_legend_handles_labels()[0]:
            axes.legend()
        figure.savefig(image, format="svg", dpi=150, metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return Chart(title, caption, "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode())


def style(number: int) -> dict[str, str]:
    """Lines differ by their dashes too, for print in grey."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % len(DASHES)]}
