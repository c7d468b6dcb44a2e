"""One look for all figures."""

import io
import re
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ehrssl._config.methods import METHODS
from ehrssl._support.colors import GREEN, GREY, ORANGE, PURPLE, RED, SKY, Look

WIDTH = 8.0

# The methods of a study, and those that only the simulations fit.
LOOKS = {name: method.look for name, method in METHODS.items()} | {
    "dantzig": Look("Dantzig", GREY, "o", "--"),
    "u_dantzig": Look("U-Dantzig", GREY, "x", ":"),
    "transductive": Look("Transductive", GREY, "+", ":"),
    "ssl1": Look("SSL1", ORANGE, "s"),
    "ssl2": Look("SSL2", SKY, "v"),
    "ssl12": Look("SSL12", GREEN, "^"),
    "ssl21": Look("SSL21", GREEN, "<", ":"),
    "safe_ssl1": Look("S-SSL1", RED, "P", "-."),
    "safe_ssl12": Look("S-SSL12", PURPLE, "X", "-."),
}

_SETTINGS: dict[Any, Any] = {
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "lines.linewidth": 1.2,
    "figure.constrained_layout.use": True,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "ehrssl",
}


def styled() -> Any:
    """A context or decorator that sets our look, whatever the user's own matplotlibrc says."""
    return matplotlib.style.context(["default", _SETTINGS])


def short_label(text: str, width: int = 44) -> str:
    """At most two lines, without the control characters that SVG cannot hold."""
    printable = re.sub(r"[\x00-\x1f]", " ", text)
    return textwrap.fill(printable, width, max_lines=2, placeholder="…")


def plain_figure(height: float, **grid: Any) -> tuple[Figure, Any]:
    """A figure of the page's width, with the axes that `subplots` makes of `grid`."""
    figure = Figure(figsize=(WIDTH, height))
    return figure, figure.subplots(**grid)


def row_figure(labels: Sequence[str], row_height: float = 0.24) -> tuple[Figure, Axes]:
    """Axes with a labelled row for each name, the first at the top."""
    wrapped = [short_label(label) for label in labels]
    if any("\n" in label for label in wrapped):
        row_height = max(row_height, 0.31)
    figure, axes = plain_figure(1.1 + row_height * len(labels))
    axes.set_yticks(range(len(labels)), wrapped)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.grid(axis="both")
    return figure, axes


def legend_above(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    columns = len(labels) if len(labels) <= 7 else 4
    figure.legend(handles, labels, loc="outside upper center", ncols=columns)


def to_svg(figure: Figure, stamp: str | None) -> str:
    with styled(), warnings.catch_warnings():
        # Text stays text in the file, so the reader's fonts draw what ours lack.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        if stamp:
            figure.supxlabel(stamp, x=0.995, ha="right", fontsize=7.5, color=GREY)
        buffer = io.StringIO()
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()
