"""The entry point of the stage `fit`: it checks the settings, reads the graph, and fits the models that they name."""

from vulnspark.arrays.network import Network
from vulnspark.config.settings import Settings
from vulnspark.errors import InputError
from vulnspark.stages.fit.layered import fit_layered_model
from vulnspark.stages.fit.paper import fit_paper_model
from vulnspark.stages.fit.types import is_led_by_driver, needs_network, plan_starts
from vulnspark.study import Results, Study, stored
from vulnspark.tasks.fitting import Start


def check_fit(settings: Settings, nodes: int, edges: int, columns: list[str], covariates: int) -> list[Start]:
    """Raise an `InputError` if the settings do not suit the graph, or else return the starts of the search for types.

    `columns` are the names in the table of nodes. The other arguments are the graph's counts of those things.
    """
    if settings.fit.godambe_draws == 1:
        raise InputError("--godambe-draws cannot be 1, since a variance needs two draws. Use 0 for none, or about 100.")
    if "paper" not in settings.fit.models:
        return []
    return plan_starts(settings.fit, settings.common, nodes, edges, columns, covariates)


def fit(study: Study) -> None:
    """Fit the models and store their tables. With `--models none`, remove the results of any earlier fit."""
    run = study.run
    models = study.settings.fit.models
    covariates = run.require("ingest").facts["covariates"]
    if models == ["none"]:
        run.remove("fit")
        return
    edges = run.record("edges").rows
    starts = check_fit(study.settings, run.record("nodes").rows, edges, run.columns("nodes"), len(covariates))

    def compute(results: Results) -> None:
        network = _read_network(study, starts, edges)
        names = stored.names_of(run)
        if "paper" in models:
            fit_paper_model(study, results, starts, network, names)
        if "layered" in models:
            assert network is not None
            fit_layered_model(study, results, network, names)

    study.perform("fit", [*stored.GRAPH_TABLES, "node_communities"], compute)


def _read_network(study: Study, starts: list[Start], edges: int) -> Network | None:
    """Return the graph in this process, or None if it is too large and the fit can leave its edges on the engine.

    If the graph is too large and something needs it anyway, the error names that thing.
    """
    settings = study.settings.fit
    common = study.settings.common
    if "layered" in settings.models:
        return stored.network_of(study, "The layered model (see --models)")
    if not is_led_by_driver(settings, common, edges):
        return stored.network_of(study, "The task schedule (see --schedule)")
    if edges <= common.driver_edges or needs_network(starts, common, edges):
        return stored.network_of(study, "This start (see --init)")
    return None
