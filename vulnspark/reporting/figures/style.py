"""What the figures share: colours, sizes, axes, and labels that are never read as TeX."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, Literal

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from rich.cells import cell_len

from vulnspark.text.escape import printable

# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", "#7570b3")
INK = "#1b1f24"
GREY = "#8a939e"

_COLOURS_BY_NAME = {"observed": INK, "none": INK, "paper": PALETTE[1], "layered": PALETTE[0]}
_COLOURS_BY_NAME |= dict(zip(("greedy", "in_degree", "fatality", "mixed", "own", "best"), PALETTE, strict=False))
_SPARE_POSITION = 4
"""The position whose colour no policy has."""

_FONT = "DejaVu Sans"
_STYLE: Any = {
    "figure.figsize": (4.4, 3.5),
    "figure.subplot.left": 0.17,
    "figure.subplot.right": 0.97,
    "figure.subplot.bottom": 0.14,
    "figure.subplot.top": 0.9,
    "font.size": 9.5,
    "font.sans-serif": [_FONT, "Verdana", "sans-serif"],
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
    """Apply the figures' style within the block, without changing the user's own Matplotlib settings."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the SVG leaves fonts to the viewer
        yield


class NotebookFigure(Figure):
    """A figure that a notebook displays without pyplot.

    `labels_without_font` has the texts in it that no installed font can draw.
    """

    labels_without_font: list[str]

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        with styled():
            self.savefig(png, format="png", dpi=130)
        return png.getvalue()


def colour(name: str, position: int = _SPARE_POSITION) -> str:
    """Return the colour of a policy, model or network. One without its own gets a colour by its `position`."""
    policy = name.partition("@")[0]  # A list such as greedy@5 is that policy's for one budget.
    return _COLOURS_BY_NAME.get(policy, PALETTE[(2 + position) % len(PALETTE)])


def label(name: str, width: int = 22) -> str:
    """Return a user's name as a label of at most `width` cells. A long one keeps its end, which says the most."""
    text = re.sub("[\ufffe\uffff]", "?", printable(name))  # XML cannot hold these
    if cell_len(text) <= width:
        return text
    ending = text[-width:]
    while cell_len(ending) >= width:  # Some letters take two cells.
        ending = ending[1:]
    return "…" + ending


def assign_fonts(figure: Figure) -> list[str]:
    """Give each text of a figure the installed fonts that it needs, and return the texts that still lack one."""
    without_font = []
    for text in figure.findobj(Text):
        fonts = [_font_for(letter) for letter in text.get_text() if not letter.isascii()]
        other_fonts = sorted({font for font in fonts if font and font != _FONT})
        if other_fonts:
            text.set_fontfamily([_FONT, *other_fonts, "sans-serif"])
        if None in fonts:
            without_font.append(text.get_text())
    return without_font


@cache
def _font_for(letter: str) -> str | None:
    """Return the name of an installed font that has a letter, preferring the default font."""
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: (entry.name != _FONT, entry.name)):
        with suppress(OSError, RuntimeError):
            if "Last Resort" not in entry.name and font_manager.get_font(entry.fname).get_char_index(ord(letter)):
                return entry.name
    return None


def set_titles(axes: Axes, title: str, x: str = "", y: str = "") -> None:
    """Set a figure's title and the labels of its two axes."""
    axes.figure.suptitle(title, x=0.02, y=0.975, ha="left", fontsize=10, fontweight="bold")
    axes.set(xlabel=x, ylabel=y)


def use_plain_ticks(axis: Axis) -> None:
    """Make an axis show numbers as 1,000 and 0.01, whether it is linear or logarithmic."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}" if abs(value) >= 1000 else f"{value:g}"))
    if axis.get_scale() == "log":
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=_log_tick_multiples(high / low)))
    axis.set_minor_locator(NullLocator())


def _log_tick_multiples(span: float) -> tuple[int, ...] | Literal["all"]:
    """Return which multiples of each power of ten get a tick, on an axis whose top is `span` times its bottom."""
    if span > 100:
        return (1,)
    return (1, 2, 5) if span > 4 else "all"
