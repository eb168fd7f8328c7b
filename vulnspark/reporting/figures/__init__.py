"""Every figure of a run, by name. Each is one panel, so that it stays readable on a phone."""

import io
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vulnspark.errors import InputError, suggest
from vulnspark.reporting.digest import frame
from vulnspark.reporting.figures import fit, history, observed, policy
from vulnspark.reporting.figures.style import ShownFigure, find_fonts, styled
from vulnspark.rundir.reader import RunReader


class Entry(NamedTuple):
    """One without a `section` repeats what the page says otherwise, and is only a file."""

    section: str
    caption: str
    plot: Callable[[RunReader, Axes], None]


def catalogue(run: RunReader) -> dict[str, Entry]:
    entries = {}
    if "systemicness" in run.tables:
        entries["most_systemic"] = Entry("", "The nodes that the most others depend on.", observed.most_systemic)
    if run.has_rows("protect"):
        caption = "Risk left in the observed graph after each entry of each list, were transmission certain."
        entries["protection"] = Entry("policy", caption, policy.risk_left)
    if "communities" in run.tables:
        entries["communities"] = Entry("graph", observed.communities_caption(run), observed.communities)
        entries["degrees"] = Entry("graph", "The share of nodes with at least each degree.", observed.degrees)
    if run.has_rows("bound"):
        entries["bound"] = Entry("estimates", "The variational lower bound after each type update.", fit.bound)
    if run.has_rows("checks"):
        entries["fit_systemicness"] = Entry("checks", "Bands hold 95% of the draws.", fit.systemicness)
        for check in (check for check in fit.PROFILES if check in set(frame(run, "checks")["check"])):
            entries[f"fit_{check}"] = Entry("checks", fit.PROFILES[check].caption, partial(fit.profile, check))
        for model in frame(run, "checks")["model"].unique():
            caption = "Draws less the observed value, in standard deviations. Boxes hold 50% and whiskers 95%."
            caption += " This model is not fitted to types or covariates." * (model == "layered")
            entries[f"fit_statistics_{model}"] = Entry(
                "checks" * (model == "paper"), caption, partial(fit.statistics, model)
            )
            for check in ("in_degree", "out_degree") if model in ("paper", "layered") else ():
                caption = "Nodes by degree: the draws as boxes, and the observed graph as a line."
                entries[f"fit_{check}_{model}"] = Entry("", caption, partial(fit.degrees, model, check))
    if "policy" in run.tables:
        table, caption = frame(run, "policy"), "Bands are 95% intervals of the mean."
        for level in sorted(table.loc[table["protected"] > 0, "level"].unique()):
            for network in table["network"].unique():
                entries[f"protect_{level:.6g}_{network}"] = Entry(
                    "", caption, partial(policy.protection, network, level)
                )
        for network in table.loc[table["policy"] == "cost", "network"].unique():
            entries[f"cost_{network}"] = Entry("", caption, partial(policy.cost, network))
        if (table["policy"] == "cost").any():
            entries["cost"] = Entry("policy", "An assumed shift of each model, and no estimate.", policy.cost_rises)
    if "history" in run.tables:
        entries["history"] = Entry("history", "Each date has the releases published before it.", history.risk)
        if run.record("backtest").rows:
            caption = "Each line is the list chosen at one date, measured on the later graphs."
            entries["backtest"] = Entry("history", caption, history.backtest)
    return entries


def draw(run: RunReader, name: str) -> Figure:
    entries = catalogue(run)
    if name not in entries:
        raise InputError(f"{run.root} has no figure {name!r}. {suggest(name, entries)}")
    return figure_of(run, entries[name])


def figure_of(run: RunReader, entry: Entry) -> ShownFigure:
    with styled():
        figure = ShownFigure()
        entry.plot(run, figure.add_subplot())
        figure.labels_without_font = find_fonts(figure)
    return figure


def as_png_and_svg(figure: Figure) -> tuple[bytes, bytes]:
    """PNG and SVG, with no date in them, so that the same run gives the same files."""
    png, svg = io.BytesIO(), io.BytesIO()
    with styled():
        figure.savefig(png, format="png", dpi=150)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return png.getvalue(), svg.getvalue()
