"""The tables of the stages `fit` and `simulate`: the models, and how their networks compare with the graph."""

from vulnspark.tables.schema import Column, TableSchema
from vulnspark.tables.schema import ColumnType as Type

TABLES = (
    TableSchema(
        "types",
        "fit",
        "Each node's type in the paper's model.",
        (
            Column("name", Type.TEXT, "The node."),
            Column("type", Type.INTEGER, "Its type, numbered from 1 by falling size."),
            Column("label", Type.TEXT, "Its value in the column of `--known-types`, if that was given.", optional=True),
        ),
    ),
    TableSchema(
        "bound",
        "fit",
        "The variational lower bound after each update of the types.",
        (
            Column("types", Type.INTEGER, "The number of types that was asked for."),
            Column("start", Type.INTEGER, "The number of the start."),
            Column("iteration", Type.INTEGER, "The number of updates so far."),
            Column("lower_bound", Type.REAL, "The bound."),
        ),
    ),
    TableSchema(
        "selection",
        "fit",
        "A row per number of types and start.",
        (
            Column("types", Type.INTEGER, "The number of types that was asked for."),
            Column("start", Type.INTEGER, "The number of the start."),
            Column("init", Type.TEXT, "The method that gave its first types."),
            Column("types_used", Type.INTEGER, "The types that have nodes in the end."),
            Column("iterations", Type.INTEGER, "The number of updates."),
            Column("converged", Type.BOOLEAN, "Whether it converged before `--iterations`."),
            Column("lower_bound", Type.REAL, "Its last lower bound."),
            Column("icl", Type.REAL, "Its integrated classification likelihood."),
            Column("best_start", Type.BOOLEAN, "Whether it has the highest bound for this number of types."),
            Column("chosen", Type.BOOLEAN, "Whether its types are the ones that are used."),
        ),
    ),
    TableSchema(
        "estimates",
        "fit",
        "The coefficients of the paper's model.",
        (
            Column("part", Type.TEXT, "`within` or `between` types."),
            Column("term", Type.TEXT, "`edges`, `logn_edges`, `twopath`, `match_COVARIATE` or `logn_match_COVARIATE`."),
            Column("estimate", Type.REAL, "The estimate. A term that is not identified has none."),
            Column(
                "std_error",
                Type.REAL,
                "The standard error from the inverse Hessian. Under the MLE it is from the simulated covariance, and "
                "includes the Monte Carlo error.",
            ),
            Column(
                "godambe_std_error",
                Type.REAL,
                "Godambe's standard error, which allows for dependence. It is empty under the MLE, and "
                "within types if it was not simulated.",
            ),
            Column("note", Type.TEXT, "Why the term is not identified."),
            Column(
                "monte_carlo_error", Type.REAL, "The error that comes from simulation, under the MLE.", optional=True
            ),
        ),
    ),
    TableSchema(
        "mle_rounds",
        "fit",
        "A row per round of `--method mle`. Distances are in standard deviations of the statistics.",
        (
            Column("round", Type.INTEGER, "The number of the round."),
            Column("points", Type.INTEGER, "The draws in each chain."),
            Column("step", Type.REAL, "The length of the step that was tried."),
            Column("kept", Type.BOOLEAN, "Whether the step was kept."),
            Column("distance", Type.REAL, "The distance from the simulated statistics to the observed ones."),
            Column("largest_z", Type.REAL, "That distance for the statistic that is furthest off."),
            Column("r_hat", Type.REAL, "The chains' largest R-hat."),
        ),
    ),
    TableSchema(
        "comparison",
        "fit",
        "The estimates of the paper's model beside those of its rivals.",
        (
            Column(
                "model",
                Type.TEXT,
                "`paper`, `one_type`, `no_externality`, `types_K` for each other K, and under the MLE `mple`.",
            ),
            Column("part", Type.TEXT, "As in `estimates`."),
            Column("term", Type.TEXT, "As in `estimates`."),
            Column("estimate", Type.REAL, "The estimate."),
            Column("std_error", Type.REAL, "As in `estimates`."),
            Column("note", Type.TEXT, "Why the term is not identified."),
        ),
    ),
    TableSchema(
        "coefficients",
        "fit",
        "The coefficients from which networks are simulated.",
        (
            Column("model", Type.TEXT, "As in `comparison`."),
            Column("part", Type.TEXT, "As in `estimates`."),
            Column("term", Type.TEXT, "As in `estimates`."),
            Column(
                "value",
                Type.REAL,
                "The estimate. A term that is not identified has a limiting value if its estimate is unbounded, "
                "and otherwise 0.",
            ),
        ),
    ),
    TableSchema(
        "rival_types",
        "fit",
        "Each node's type under the numbers of types that were tried and not chosen.",
        (
            Column("name", Type.TEXT, "The node."),
            Column("types_K", Type.INTEGER, "Its type among K.", pattern=r"types_\d+"),
        ),
    ),
    TableSchema(
        "layered_nodes",
        "fit",
        "Each node's parameters in the layered model.",
        (
            Column("name", Type.TEXT, "The node."),
            Column("layer", Type.INTEGER, "Its layer."),
            Column("group", Type.INTEGER, "Its group."),
            Column("sender", Type.REAL, "What it adds to the log-odds of its own dependencies; -inf if it has none."),
            Column(
                "receiver",
                Type.REAL,
                "What it adds to the log-odds of being depended on; -inf if it has no dependents.",
            ),
        ),
    ),
    TableSchema(
        "layered_groups",
        "fit",
        "The layered model's parameters for the pairs of groups that have edges.",
        (
            Column("source_group", Type.INTEGER, "The group of the dependents."),
            Column("target_group", Type.INTEGER, "The group of the dependencies."),
            Column("affinity", Type.REAL, "What the pair of groups adds to the log-odds of an edge."),
        ),
    ),
    TableSchema(
        "layered_fit",
        "fit",
        "A row per grouping that was tried for the layered model.",
        (
            Column("grouping", Type.TEXT, "How the groups were made."),
            Column("groups", Type.INTEGER, "The number of groups."),
            Column(
                "margin_error",
                Type.REAL,
                "How far the expected degrees and totals between groups are from the observed ones, as a share of "
                "the edges.",
            ),
            Column(
                "ratio", Type.REAL, "The worst factor between its mean systemicness and the observed, over k = 1 to 5."
            ),
            Column("repeated", Type.REAL, "The share of the observed edges that a draw repeats."),
            Column("chosen", Type.BOOLEAN, "Whether this grouping is the one that is used."),
        ),
    ),
    TableSchema(
        "draws",
        "simulate",
        "The sufficient statistics of each drawn network. The layered model's are counted under the paper's types.",
        (
            Column("model", Type.TEXT, "The model."),
            Column("draw", Type.INTEGER, "The number of the draw."),
            Column("part", Type.TEXT, "As in `estimates`."),
            Column("term", Type.TEXT, "As in `estimates`."),
            Column("value", Type.REAL, "The statistic."),
            Column("chain", Type.INTEGER, "The chain that the draw is from."),
        ),
    ),
    TableSchema(
        "checks",
        "simulate",
        "A row per model and measure, which sets its draws beside the observed graph.",
        (
            Column("model", Type.TEXT, "The model."),
            Column(
                "check",
                Type.TEXT,
                "`within`, `between`, `in_degree`, `out_degree`, `hubs`, `systemicness`, `overlap`, `protected`, "
                "`shared` or `distance`.",
            ),
            Column("item", Type.TEXT, "The measure within that check."),
            Column("observed", Type.REAL, "Its value in the collapsed graph."),
            Column("mean", Type.REAL, "Its mean over the draws."),
            Column("std_error", Type.REAL, "The standard error of that mean."),
            Column("std_dev", Type.REAL, "Its standard deviation over the draws."),
            Column("z", Type.REAL, "The mean less the observed value, in standard deviations."),
            Column("q025", Type.REAL, "The 2.5% quantile of the draws."),
            Column("q25", Type.REAL, "Their lower quartile."),
            Column("median", Type.REAL, "Their median."),
            Column("q75", Type.REAL, "Their upper quartile."),
            Column("q975", Type.REAL, "Their 97.5% quantile."),
            Column("tuned", Type.BOOLEAN, "Whether the model was fitted or chosen to match this measure."),
        ),
    ),
    TableSchema(
        "diagnostics",
        "simulate",
        "How well each model's chains mix, by the worst of the within-type statistics.",
        (
            Column("model", Type.TEXT, "The model."),
            Column("draws", Type.INTEGER, "The number of draws."),
            Column("chains", Type.INTEGER, "The number of chains."),
            Column("acceptance_rate", Type.REAL, "The share of proposals that were accepted."),
            Column("ess", Type.REAL, "The effective sample size, which is at most `draws`."),
            Column("r_hat", Type.REAL, "R-hat."),
            Column(
                "well_mixed",
                Type.BOOLEAN,
                "Whether the draws can be trusted. It is empty when there is too little to judge by.",
            ),
        ),
    ),
)
