"""What the figures share: colours, sizes, axes, and labels that are never read as TeX."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from vulnspark.text.escape import printable

# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", "#7570b3")
INK, GREY = "#1b1f24", "#8a939e"
_NAMED = {"observed": INK, "none": INK, "paper": PALETTE[1], "layered": PALETTE[0]}
_NAMED |= dict(zip(("greedy", "in_degree", "fatality", "mixed", "own"), PALETTE, strict=False))
_STYLE: Any = {
    "figure.figsize": (4.4, 3.5),
    "figure.subplot.left": 0.17,
    "figure.subplot.right": 0.97,
    "figure.subplot.bottom": 0.14,
    "figure.subplot.top": 0.9,
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "sans-serif"],
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "vulnspark",
    "text.parse_math": False,
    "text.usetex": False,
}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the SVG leaves fonts to the viewer
        yield


class ShownFigure(Figure):
    """A figure that a notebook displays without pyplot."""

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        with styled():
            self.savefig(png, format="png", dpi=130)
        return png.getvalue()


def colour(name: str, position: int = 0) -> str:
    return _NAMED.get(name.partition("@")[0], PALETTE[(2 + position) % len(PALETTE)])


def label(name: str, width: int = 22) -> str:
    text = re.sub("[\ufffe\uffff]", "?", printable(name))  # XML cannot hold these
    return text if len(text) <= width else "…" + text[1 - width :]


def titled(axes: Axes, title: str, x: str = "", y: str = "") -> None:
    axes.figure.suptitle(title, x=0.02, y=0.975, ha="left", fontsize=10, fontweight="bold")
    axes.set(xlabel=x, ylabel=y)


def plain_ticks(axis: Axis) -> None:
    """Numbers as 1,000 and 0.01, on linear and logarithmic axes alike."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}" if abs(value) >= 1000 else f"{value:g}"))
    if axis.get_scale() == "log":
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5) if high > 4 * low else "all"))
    axis.set_minor_locator(NullLocator())
