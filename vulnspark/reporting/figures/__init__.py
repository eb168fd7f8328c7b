"""List and draw the figures of a run. Each figure is a single panel, so that it stays readable on a phone."""

import io
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vulnspark.errors import InputError, suggest
from vulnspark.reporting.digest import frame
from vulnspark.reporting.figures import fit, history, observed, policy
from vulnspark.reporting.figures.style import NotebookFigure, assign_fonts, styled
from vulnspark.rundir.reader import RunReader

_FILE_ONLY = ""
"""The section of a figure that is saved as a file but left off the page, which says the same in another way."""


class FigureSpec(NamedTuple):
    """How to show one figure: the key of its section on the page, its caption, and the function that draws it."""

    section: str
    caption: str
    plot: Callable[[RunReader, Axes], None]


def catalogue(run: RunReader) -> dict[str, FigureSpec]:
    """Return every figure that can be drawn from a run's tables, by name."""
    return _graph_figures(run) | _model_figures(run) | _policy_figures(run) | _history_figures(run)


def draw(run: RunReader, name: str) -> Figure:
    """Return a run's figure of that name, or raise an InputError that lists the figures that it has."""
    specs = catalogue(run)
    if name not in specs:
        raise InputError(f"{run.root} has no figure {name!r}. {suggest(name, specs)}")
    return figure_of(run, specs[name])


def figure_of(run: RunReader, spec: FigureSpec) -> NotebookFigure:
    """Draw one figure of the catalogue."""
    with styled():
        figure = NotebookFigure()
        spec.plot(run, figure.add_subplot())
        figure.labels_without_font = assign_fonts(figure)
    return figure


def as_png_and_svg(figure: Figure) -> tuple[bytes, bytes]:
    """Return a figure in both formats. Neither has a date in it, so the same run gives the same files."""
    png = io.BytesIO()
    svg = io.BytesIO()
    with styled():
        figure.savefig(png, format="png", dpi=150)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return png.getvalue(), svg.getvalue()


def _graph_figures(run: RunReader) -> dict[str, FigureSpec]:
    specs = {}
    if "systemicness" in run.tables:
        caption = "The nodes that the most others depend on."
        specs["most_systemic"] = FigureSpec(_FILE_ONLY, caption, observed.most_systemic)
    if run.has_rows("protect"):
        caption = "Risk left in the observed graph after each entry of each list, were transmission certain."
        specs["protection"] = FigureSpec("policy", caption, policy.risk_left)
    if "communities" in run.tables:
        specs["communities"] = FigureSpec("graph", observed.communities_caption(run), observed.communities)
        specs["degrees"] = FigureSpec("graph", "The share of nodes with at least each degree.", observed.degrees)
    return specs


def _model_figures(run: RunReader) -> dict[str, FigureSpec]:
    specs = {}
    if run.has_rows("bound"):
        specs["bound"] = FigureSpec("estimates", "The variational lower bound after each type update.", fit.bound)
    if not run.has_rows("checks"):
        return specs
    checks = frame(run, "checks")
    specs["fit_systemicness"] = FigureSpec("checks", "Bands hold 95% of the draws.", fit.systemicness)
    for check, labels in fit.DISTRIBUTIONS.items():
        if (checks["check"] == check).any():
            specs[f"fit_{check}"] = FigureSpec("checks", labels.caption, partial(fit.distribution, check))
    for model in checks["model"].unique():
        caption = "Draws less the observed value, in standard deviations. Boxes hold 50% and whiskers 95%."
        if model == "layered":
            caption += " This model is not fitted to types or covariates."
        section = "checks" if model == "paper" else _FILE_ONLY
        specs[f"fit_statistics_{model}"] = FigureSpec(section, caption, partial(fit.statistics, model))
        if model in ("paper", "layered"):
            caption = "Nodes by degree: the draws as boxes, and the observed graph as a line."
            for check in ("in_degree", "out_degree"):
                specs[f"fit_{check}_{model}"] = FigureSpec(_FILE_ONLY, caption, partial(fit.degrees, model, check))
    return specs


def _policy_figures(run: RunReader) -> dict[str, FigureSpec]:
    if "policy" not in run.tables:
        return {}
    specs = {}
    table = frame(run, "policy")
    caption = "Bands are 95% intervals of the mean."
    for level in sorted(table.loc[table["protected"] > 0, "level"].unique()):
        for network in table["network"].unique():
            plot = partial(policy.protection, network, level)
            specs[f"protect_{level:.6g}_{network}"] = FigureSpec(_FILE_ONLY, caption, plot)
    networks_with_costs = table.loc[table["policy"] == "cost", "network"].unique()
    for network in networks_with_costs:
        specs[f"cost_{network}"] = FigureSpec(_FILE_ONLY, caption, partial(policy.cost, network))
    if len(networks_with_costs):
        specs["cost"] = FigureSpec("policy", "An assumed shift of each model, and no estimate.", policy.cost_rises)
    return specs


def _history_figures(run: RunReader) -> dict[str, FigureSpec]:
    specs = {}
    if "history" in run.tables:
        specs["history"] = FigureSpec("history", "Each date has the releases published before it.", history.risk)
    if run.has_rows("backtest"):
        caption = "Each line is the list chosen at one date, measured on the later graphs."
        specs["backtest"] = FigureSpec("history", caption, history.backtest)
    return specs
