"""Draw the figures of a registry's history."""

import math

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import PercentFormatter

from vulnspark.reporting import history
from vulnspark.reporting.digest import frame, policy_name
from vulnspark.reporting.figures.style import INK, PALETTE, set_titles
from vulnspark.rundir.reader import RunReader

_MAX_LINES = 8


def risk(run: RunReader, axes: Axes) -> None:
    """Draw mean systemicness at each date."""
    table = frame(run, "history").query("k == k.max()")
    axes.plot(table["date"], table["mean"], ".-", color=PALETTE[0])
    _finish_with_dates(axes, "Risk over time", f"mean {table['k'].iloc[0]}-step systemicness")


def backtest(run: RunReader, axes: Axes) -> None:
    """Draw the share of risk that some dates' lists remove at each later date, beside the best in hindsight."""
    table = history.leading_policy_rows(run)
    dates = table["chosen"].unique()
    stride = math.ceil(len(dates) / _MAX_LINES)
    for position, chosen in enumerate(dates[::stride]):
        rows = table[table["chosen"] == chosen]
        legend = "chosen earlier" if position == 0 else None
        axes.plot(rows["measured"], rows["removed"], ".-", lw=1, color=PALETTE[0], label=legend)
    hindsight = table.groupby("measured")["hindsight"].max()
    axes.plot(hindsight.index, hindsight, "--", color=INK, label="hindsight")
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.legend(loc="lower left")
    _finish_with_dates(axes, f"How lists age: {policy_name(table['policy'].iloc[0])}", "risk removed")


def _finish_with_dates(axes: Axes, title: str, measure: str) -> None:
    locator = AutoDateLocator(minticks=2, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set_ylim(bottom=0)
    set_titles(axes, title, y=measure)
