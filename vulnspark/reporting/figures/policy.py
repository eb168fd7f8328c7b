"""Draw the figures of the policies."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from vulnspark.notes.simulation import Misfit
from vulnspark.reporting import counting
from vulnspark.reporting.digest import frame, policy_name
from vulnspark.reporting.figures.style import PALETTE, colour, set_titles, use_plain_ticks
from vulnspark.reporting.lists import one_list_each
from vulnspark.rundir.reader import RunReader

# Rules often tie, and a dashed line lets the one beneath it show.
_DASHES = {"fatality": (0, (4, 2)), "mixed": (0, (1, 1.5)), "greedy": (0, (6, 3)), "own": (0, (4, 1, 1, 1))}


def risk_left(run: RunReader, axes: Axes) -> None:
    """Draw the risk that is left as more and more of each policy's list is protected."""
    table = one_list_each(run)
    is_for_one_level = table["policy"].str.contains("@")  # such as greedy@5
    for name, rows in table[~is_for_one_level].groupby("policy", sort=False):
        axes.plot(rows["rank"], rows["risk_left"], marker="." if len(rows) < 20 else "", **_line_style(str(name)))
    if table["rank"].max() >= 20:
        axes.set(xscale="log", yscale="log" if table["risk_left"].min() > 0 else "linear")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.set_ylim(bottom=0)
    use_plain_ticks(axes.xaxis)
    use_plain_ticks(axes.yaxis)
    axes.legend()
    steps = run.require("policy").settings["steps"]
    title = "What protection buys, traced" if counting.is_traced(run, "policy") else "What protection buys"
    set_titles(axes, title, "nodes protected", f"mean {steps}-step {_measure(run)}")


def protection(network: str, level: float, run: RunReader, axes: Axes) -> None:
    """Draw mean systemicness by the number of steps, under each policy at one level of protection on one network."""
    table = frame(run, "policy")
    table = table[(table["network"] == network) & (table["policy"] != "cost") & table["level"].isin([0, level])]
    for name, rows in table.groupby("policy", sort=False):
        _draw_curve(axes, rows, **_line_style(str(name)))
    _finish(run, axes, table, f"Protecting {level:.3g}%", network)


def cost(network: str, run: RunReader, axes: Axes) -> None:
    """Draw mean systemicness by the number of steps, under each cost rise in one model."""
    table = frame(run, "policy")
    table = table[(table["network"] == network) & table["policy"].isin(["none", "cost"])]
    for position, (level, rows) in enumerate(table.groupby("level")):
        line = (
            {"color": PALETTE[(position - 1) % len(PALETTE)], "label": f"+{level:g}%"} if level else _line_style("none")
        )
        _draw_curve(axes, rows, **line)
    _finish(run, axes, table, "Costlier dependencies", network)


def cost_rises(run: RunReader, axes: Axes) -> None:
    """Draw the percentage of each model's mean systemicness that is left at each cost rise."""
    table = frame(run, "policy").query(
        "k == k.max() and policy in ('none', 'cost') and network in ('paper', 'layered')"
    )
    for network, rows in table.groupby("network", sort=False):
        left = 100 * rows["mean"] / rows["mean"].iloc[0]
        axes.plot(rows["level"], left, ".-", color=colour(str(network)), label=f"{network} model")
    axes.set_ylim(bottom=0)
    axes.legend()
    set_titles(axes, "Costlier dependencies", "cost rise, %", f"% of mean {_measure(run)} left")


def _measure(run: RunReader) -> str:
    return "weighted systemicness" if counting.weights_column(run, "policy") else "systemicness"


def _line_style(policy: str) -> dict[str, Any]:
    return {"color": colour(policy), "linestyle": _DASHES.get(policy, "-"), "label": policy_name(policy)}


def _draw_curve(axes: Axes, rows: pd.DataFrame, **line: Any) -> None:
    """Draw the means of some rows of `policy` by the number of steps, with a band for their 95% intervals."""
    axes.plot(rows["k"], rows["mean"], marker=".", **line)
    margin = 1.96 * rows["std_error"]
    axes.fill_between(rows["k"], rows["mean"] - margin, rows["mean"] + margin, color=line["color"], alpha=0.2, lw=0)


def _finish(run: RunReader, axes: Axes, table: pd.DataFrame, title: str, network: str) -> None:
    """Set the scale, legend and titles of a figure by steps, and warn in it if the network's model does not fit."""
    if table["mean"].max() > 30 * table["mean"].min() > 0:
        axes.set(yscale="log", ylim=(table["mean"].min() / 1.5, table["mean"].max() * 3))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    use_plain_ticks(axes.yaxis)
    legend_columns = 2 if len(axes.lines) > 5 else 1
    axes.legend(loc="upper left", labelspacing=0.2, ncols=legend_columns, columnspacing=1, handlelength=1.4)
    if network in ("observed", "collapsed"):
        kind = "graph"
    elif run.has_parts:
        kind = "model (collapsed)"
    else:
        kind = "model"
    set_titles(axes, f"{title}: {counting.network_label(run, network)} {kind}", "steps", f"mean {_measure(run)}")
    if run.find_note(Misfit, model=network):
        axes.figure.text(0.02, 0.89, "This model does not resemble the observed graph.", color=PALETTE[1], fontsize=8.5)
        axes.figure.subplots_adjust(top=0.87)
