"""The tables of the stages `risk`, `policy` and `history`: systemicness, and what protection does to it."""

from vulnspark.tables.schema import Column, TableSchema
from vulnspark.tables.schema import ColumnType as Type

TABLES = (
    TableSchema(
        "systemicness",
        "risk",
        "A row per node, the most systemic first. Counts follow `--paths` and `--weights`. A fleet's applications "
        "have no rows.",
        (
            Column("name", Type.TEXT, "The node."),
            Column("in_degree", Type.INTEGER, "Its direct dependents in the node graph, without weights."),
            Column("kK", Type.COUNT, "Its dependents within K steps, for each K up to `--steps`.", pattern=r"k\d+"),
            Column(
                "kK_std_error",
                Type.REAL,
                "The standard error of that count, with transmission below 1 or a sample.",
                optional=True,
                pattern=r"k\d+_std_error",
            ),
            Column("collapsed", Type.COUNT, "The count at the largest K on the node graph."),
            Column(
                "collapsed_std_error",
                Type.REAL,
                "The standard error of that count, with transmission below 1 or a sample.",
                optional=True,
            ),
        ),
    ),
    TableSchema(
        "risk",
        "risk",
        "The mean of `systemicness` for each number of steps.",
        (
            Column("k", Type.INTEGER, "The number of steps."),
            Column("mean", Type.REAL, "The mean."),
            Column("std_error", Type.REAL, "Its standard error, which is 0 for an exact count."),
            Column("exact", Type.BOOLEAN, "Whether the count is exact."),
            Column("collapsed", Type.REAL, "The same mean on the node graph."),
            Column("collapsed_std_error", Type.REAL, "Its standard error."),
        ),
    ),
    TableSchema(
        "protect",
        "policy",
        "Each policy's list of nodes to protect, in order.",
        (
            Column("policy", Type.TEXT, "The policy."),
            Column(
                "rank", Type.INTEGER, "The place on the list, from 1. The list of `best` is in the order of `returns`."
            ),
            Column("name", Type.TEXT, "The node."),
            Column(
                "risk_left",
                Type.REAL,
                "The observed graph's mean systemicness once the list is protected up to here, at certain "
                "transmission.",
            ),
            Column("exact", Type.BOOLEAN, "Whether that is an exact count."),
            Column(
                "budget",
                Type.REAL,
                "The budget of this list. `best` has a list for each, as do all policies under `--effort`. A list "
                "without one serves any budget by its first entries.",
            ),
            Column(
                "returns",
                Type.REAL,
                "For `best`, the mean systemicness that would come back if this node alone were left unprotected.",
            ),
            Column("effort", Type.REAL, "The node's price under `--effort`."),
        ),
    ),
    TableSchema(
        "policy",
        "policy",
        "Mean systemicness on each network under each policy. A cost rise changes a model, so the observed graph "
        "has no cost rows.",
        (
            Column(
                "network",
                Type.TEXT,
                "`observed`, which follows `--paths`; `paper`; `layered`; or `collapsed`, the same lists on the "
                "node graph. That is there when tracing changes the graph, unless `--networks` names neither it nor "
                "a model.",
            ),
            Column("policy", Type.TEXT, "`none`, `in_degree`, `fatality`, `mixed`, `greedy`, `best`, `own` or `cost`."),
            Column("level", Type.REAL, "The percentage that is protected, also for a `--budget`; or the cost rise."),
            Column("k", Type.INTEGER, "The number of steps."),
            Column("mean", Type.REAL, "The mean systemicness."),
            Column("std_error", Type.REAL, "Its standard error."),
            Column("protected", Type.INTEGER, "The number of nodes that are protected."),
            Column("change", Type.REAL, "The change against no policy."),
            Column("change_std_error", Type.REAL, "Its standard error."),
            Column("p_value", Type.REAL, "The two-sided p-value of that change."),
            Column("draws", Type.INTEGER, "The number of networks or repeats."),
            Column("ess", Type.REAL, "Their effective sample size."),
            Column("exact", Type.BOOLEAN, "Whether no count used a sample of nodes."),
            Column(
                "lower_bound",
                Type.REAL,
                "No list within the budget has a lower `mean`. It is on the `observed` rows of `best`, at the "
                "largest k. "
                "A bound that a list disproves is left out, with a warning.",
            ),
            Column(
                "budget",
                Type.REAL,
                "The number of nodes, or the total of `--effort`, that the list may take. It is empty for `none` and "
                "`cost`.",
            ),
        ),
    ),
    TableSchema(
        "welfare",
        "policy",
        "The potential and the welfare under the paper's model.",
        (
            Column("network", Type.TEXT, "`observed` or `paper`."),
            Column("level", Type.REAL, "The cost rise, as a percentage."),
            Column("potential", Type.REAL, "The potential; for `paper`, its mean over the draws."),
            Column("potential_std_error", Type.REAL, "Its standard error."),
            Column("welfare", Type.REAL, "The sum of all nodes' utilities."),
            Column("welfare_std_error", Type.REAL, "Its standard error."),
        ),
    ),
    TableSchema(
        "utility",
        "policy",
        "Each node's utility under the paper's model.",
        (
            Column("name", Type.TEXT, "The node."),
            Column("observed", Type.REAL, "Its utility in the observed graph."),
            Column(
                "cost_C",
                Type.REAL,
                "Its mean utility over the draws at a cost rise of C percent, from 0.",
                optional=True,
                pattern=r"cost_.+",
            ),
        ),
    ),
    TableSchema(
        "history",
        "history",
        "A registry's size and risk at each date.",
        (
            Column("date", Type.DATE, "The graph has the releases that were published before this day."),
            Column("nodes", Type.INTEGER, "Its nodes."),
            Column("edges", Type.INTEGER, "Its edges."),
            Column("k", Type.INTEGER, "The number of steps."),
            Column("mean", Type.REAL, "Mean systemicness, following `--paths`."),
            Column("collapsed", Type.REAL, "The same mean on the node graph."),
            Column("exact", Type.BOOLEAN, "Whether the counts are exact."),
        ),
    ),
    TableSchema(
        "backtest",
        "history",
        "How the list that was chosen at one date does at each later date.",
        (
            Column("chosen", Type.DATE, "The date of the list."),
            Column("measured", Type.DATE, "The later date."),
            Column("policy", Type.TEXT, "The policy."),
            Column("protected", Type.INTEGER, "The length of the list."),
            Column("removed", Type.REAL, "The share of the later graph's risk that the list removes."),
            Column(
                "hindsight", Type.REAL, "The largest share that any list chosen up to the later date removes there."
            ),
            Column("chosen_again", Type.REAL, "The share that the same policy removes by choosing on the later date."),
        ),
    ),
    TableSchema(
        "history_lists",
        "history",
        "Each date's lists.",
        (
            Column("date", Type.DATE, "The date."),
            Column("policy", Type.TEXT, "The policy."),
            Column("budget", Type.INTEGER, "The number of nodes to protect."),
            Column("rank", Type.INTEGER, "The place on the list, from 1."),
            Column("name", Type.TEXT, "The package."),
        ),
    ),
)
