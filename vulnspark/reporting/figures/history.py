"""Figures of a registry's past."""

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import PercentFormatter

from vulnspark.reporting import history
from vulnspark.reporting.digest import frame, policy_name
from vulnspark.reporting.figures.style import INK, PALETTE, titled
from vulnspark.rundir.reader import RunReader

_LINES = 8


def risk(run: RunReader, axes: Axes) -> None:
    table = frame(run, "history").query("k == k.max()")
    axes.plot(table["date"], table["mean"], ".-", color=PALETTE[0])
    _dated(axes, "Risk over time", f"mean {table['k'].iloc[0]}-step systemicness")


def backtest(run: RunReader, axes: Axes) -> None:
    table = history.leading(run)
    dates = table["chosen"].unique()
    for at, chosen in enumerate(dates[:: -(-len(dates) // _LINES)]):
        rows = table[table["chosen"] == chosen]
        axes.plot(
            rows["measured"], rows["removed"], ".-", lw=1, color=PALETTE[0], label=None if at else "chosen earlier"
        )
    hindsight = table.groupby("measured")["hindsight"].max()
    axes.plot(hindsight.index, hindsight, "--", color=INK, label="hindsight")
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.legend(loc="lower left")
    _dated(axes, f"How lists age: {policy_name(table['policy'].iloc[0])}", "risk removed")


def _dated(axes: Axes, title: str, measure: str) -> None:
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=7))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set_ylim(bottom=0)
    titled(axes, title, y=measure)
