"""Arrange the comparison of all policies on all networks as one table of text."""

import pandas as pd

from vulnspark.amounts import percent_change, with_error
from vulnspark.reporting import counting
from vulnspark.reporting.digest import frame, pivot_cells, policy_name
from vulnspark.rundir.reader import RunReader


def comparison(run: RunReader) -> pd.DataFrame:
    """Return mean systemicness at the largest k, with a row per scenario and a column per network.

    Protection comes first, by rising level and with the best list leading each, and then the cost rises. A level
    that protects no node is left out.
    """
    table = frame(run, "policy").query("k == k.max() and (protected > 0 or policy in ['none', 'cost'])")
    rows = [row for _, row in table.iterrows()]
    table = table.assign(
        scenario=[_scenario_label(row) for row in rows],
        cell=[_cell(row) for row in rows],
        network=[counting.network_label(run, network) for network in table["network"]],
        is_cost=table["policy"] == "cost",
        is_not_best=table["policy"] != "best",
    )
    return pivot_cells(table.sort_values(["is_cost", "level", "is_not_best"], kind="stable"), "scenario", "network")


def comparison_caption(run: RunReader) -> str:
    """Return the title of the comparison, which says what was counted."""
    stage = run.require("policy")
    caption = f"Mean {stage.settings['steps']}-step systemicness under each policy (± standard error)"
    if stage.facts.get("weights"):
        caption += f", weighted by {stage.facts['weights']}"
    if stage.settings["transmission"] < 1:
        caption += f", at transmission {stage.settings['transmission']:g}"
    if stage.settings["protected"]:
        caption += ", beyond the nodes already protected"
    return caption


def what_to_compare(run: RunReader) -> str:
    """Return advice on which columns can be compared if models' figures stand beside traced ones, and "" if not."""
    networks = set(run.arrow("policy", ["network"])["network"].to_pylist())
    has_models = bool(networks - {"observed", "collapsed"})
    if not (has_models and counting.is_traced(run, "policy")):
        return ""
    if "observed" in networks and "collapsed" not in networks:
        return "Traced and collapsed counts are the same in this graph."
    return counting.MODELS_ARE_COLLAPSED


def _scenario_label(row: pd.Series) -> str:
    if row["policy"] == "none":
        return policy_name("none")
    if row["policy"] == "cost":
        return f"cost +{row['level']:g}%"
    return f"protect {row['level']:.3g}% ({row['protected']:,}), {policy_name(row['policy'])}"


def _cell(row: pd.Series) -> str:
    mean = with_error(row["mean"], row["std_error"])
    return mean if row["policy"] == "none" else f"{mean} ({percent_change(row['mean'], row['change'])})"
