"""`fit`: the paper's model with its rivals, and the layered model."""

import numpy as np
import pandas as pd

from vulnspark.arrays import Array
from vulnspark.arrays.network import Network
from vulnspark.config.settings import Settings
from vulnspark.errors import InputError
from vulnspark.model.cells import Cells
from vulnspark.model.paper.design import Design, designs
from vulnspark.model.paper.estimates import Estimate, estimate, godambe_errors
from vulnspark.model.paper.sampler import ChainPlan
from vulnspark.model.paper.terms import PaperModel
from vulnspark.model.paper.types import TypeFit
from vulnspark.notes import fitting as notes
from vulnspark.notes.simulation import Runaway
from vulnspark.stages.fit import types as fit_types
from vulnspark.stages.fit.mle import refit
from vulnspark.study import Results, Study, stored
from vulnspark.tasks.draws import Simulation, share_out
from vulnspark.tasks.fitting import Observed, Scoring, Start, design_in_task, simulated_scores
from vulnspark.tasks.grouping import MOST_REPEATED, Partitioned, fit_groupings

GODAMBE_DRAWS, GODAMBE_EDGES = 100, 500_000
_GODAMBE_CHAINS = 4


def check_fit(settings: Settings, nodes: int, edges: int, columns: list[str], covariates: int) -> list[Start]:
    """Refuse settings that do not suit a graph of this shape. Returns the starts to run."""
    if settings.fit.godambe_draws == 1:
        raise InputError("--godambe-draws cannot be 1, since a variance needs two draws. Use 0 for none, or about 100.")
    if "paper" not in settings.fit.models:
        return []
    return fit_types.plan_starts(settings.fit, settings.common, nodes, edges, columns, covariates)


def fit(study: Study) -> None:
    run, settings, common = study.run, study.settings.fit, study.settings.common
    covariates, edges = run.require("ingest").facts["covariates"], run.record("edges").rows
    if settings.models == ["none"]:
        run.remove("fit")
        return
    starts = check_fit(study.settings, run.record("nodes").rows, edges, run.columns("nodes"), len(covariates))

    def compute(results: Results) -> None:
        network = None
        if "layered" in settings.models:
            network = stored.network_of(study, "The layered model (see --models)")
        elif not fit_types.is_distributed(settings, common, edges):
            network = stored.network_of(study, "The task schedule (see --schedule)")
        elif edges <= common.driver_edges or fit_types.needs_network(starts, common, edges):
            network = stored.network_of(study, "This start (see --init)")
        names = stored.names_of(run)
        if "paper" in settings.models:
            _fit_paper(study, results, starts, network, names)
        if network and "layered" in settings.models:
            _fit_layered(study, results, network, names)

    study.perform("fit", [*stored.GRAPH_TABLES, "node_communities"], compute)


def _fit_paper(study: Study, results: Results, starts: list[Start], network: Network | None, names: Array) -> None:
    settings, cells = study.settings.fit, stored.cells_of(study.run)
    fits = fit_types.search_types(study, starts, network, cells, results.key) if starts else []
    traces = [(s.types, s.number, *step) for s, f in zip(starts, fits, strict=True) for step in enumerate(f.bounds)]
    results.tables["bound"] = pd.DataFrame(traces, columns=["types", "start", "iteration", "lower_bound"])
    if settings.known_types:
        types, label = fit_types.column_labels(study, settings.known_types)
        typings, labelled = {"paper": types}, {"label": label}
        if label.isna().any():
            results.notes.append(notes.MissingKnownType(settings.known_types, label.isna().sum()))
    else:
        typings, labelled = _select(results, dict(zip(starts, fits, strict=True)), settings.choose), {}
    results.tables["types"] = pd.DataFrame({"name": names, "type": typings["paper"] + 1, **labelled})
    if len(typings) > 1:
        others = {name: types + 1 for name, types in typings.items() if name != "paper"}
        results.tables["rival_types"] = pd.DataFrame({"name": names, **others})

    typings["one_type"] = np.zeros(cells.size, np.int32)
    collapsed = dict(zip(typings, _designs(study, network, cells, list(typings.values())), strict=True))
    models = {name: estimate(design, settings.externality) for name, design in collapsed.items()}
    models["one_type"] = estimate(collapsed["one_type"])
    if settings.externality:
        models["no_externality"] = estimate(collapsed["paper"], externality=False)
    model, mle = PaperModel(cells, typings["paper"], {term.key: term.value for term in models["paper"]}), None
    if settings.method == "mle":
        mle = refit(study, results, model, models["paper"], network or stored.network_of(study, "--method mle"))
        models |= {"paper": mle, "mple": models["paper"]} if mle else {}
    rows = pd.DataFrame([{"model": name, **vars(term)} for name, terms in models.items() for term in terms])
    rows = rows.assign(estimate=rows["value"].where(rows["note"].isna()), note=rows["note"].astype("string"))
    results.tables["coefficients"] = rows[["model", "part", "term", "value"]]
    results.tables["comparison"] = rows[["model", "part", "term", "estimate", "std_error", "note"]]
    estimates = results.tables["comparison"].query("model == 'paper'").drop(columns="model")
    estimates.insert(
        4, "godambe_std_error", np.nan if mle else _godambe(study, results, model, models["paper"], network)
    )
    noise = [term.monte_carlo_error for term in models["paper"]]
    results.tables["estimates"] = estimates.assign(monte_carlo_error=noise) if mle else estimates
    results.facts["method"] = "mle" if mle else "mple"
    _remark(results, model, models["paper"])


def _select(results: Results, fits: dict[Start, TypeFit], choose: int | None) -> dict[str, Array]:
    """For each K the start with the highest bound, and among those the highest ICL. That one is named "paper"."""
    best = {
        count: max((s for s in fits if s.types == count), key=lambda s: round(fits[s].bounds[-1], 4))
        for count in sorted({start.types for start in fits})
    }
    chosen = best[choose] if choose else max(best.values(), key=lambda start: round(fits[start].icl, 4))
    results.tables["selection"] = pd.DataFrame(
        {
            "types": start.types,
            "start": start.number,
            "init": start.method,
            "types_used": int(found.types.max()) + 1,
            "iterations": len(found.bounds) - 1,
            "converged": found.converged,
            "lower_bound": found.bounds[-1],
            "icl": found.icl,
            "best_start": start == best[start.types],
            "chosen": start == chosen,
        }
        for start, found in fits.items()
    )
    found, used = fits[chosen], int(fits[chosen].types.max()) + 1
    if len(best) > 1:
        results.notes.append(notes.NumberOfTypesChosen(chosen.types, list(best), by_user=bool(choose)))
    results.notes.append(notes.TypeFitEnded(found.converged, len(found.bounds) - 1, used, chosen.types))
    if not found.converged:
        results.notes.append(notes.TypesNotConverged())
    return {"paper": found.types} | {f"types_{count}": fits[s].types for count, s in best.items() if s != chosen}


def _designs(study: Study, network: Network | None, cells: Cells, typings: list[Array]) -> list[dict[str, Design]]:
    if network and study.settings.fit.schedule != "distributed":
        return study.cluster.map("fit: estimates", design_in_task, Observed(network, cells), typings)
    from vulnspark.cluster.tallies import tally_on_spark

    study.cluster.progress("fit: estimates", 0, 0)
    return [
        designs(tally_on_spark(study.scratch, study.spark_table("edges"), cells, types), cells) for types in typings
    ]


def _godambe(
    study: Study, results: Results, model: PaperModel, terms: list[Estimate], network: Network | None
) -> list[float]:
    """Where links are independent the pseudo-likelihood is the likelihood, and the two errors are the same."""
    errors = {term.key: term.std_error for term in terms}
    dependent = [term.term for term in terms if term.part == "within" and term.note is None]
    if model.externality == 0 or not dependent:
        return list(errors.values())
    draws, found = study.settings.fit.godambe_draws, np.full(len(dependent), np.nan)
    if draws is None:
        draws = GODAMBE_DRAWS if network and model.is_within(network).sum() <= GODAMBE_EDGES else 0
    if draws:
        simulation = Simulation(
            network or stored.network_of(study, "--godambe-draws"), {"godambe": model}, ChainPlan(), study.seed
        )
        chains = share_out("godambe", 0, draws, _GODAMBE_CHAINS)
        parts = study.cluster.map("fit: Godambe errors", simulated_scores, Scoring(simulation, dependent), chains)
        if failures := [part for part in parts if isinstance(part, str)]:
            results.notes.append(Runaway("paper", 0, "godambe_errors", failures[0]))
        else:
            found = godambe_errors(*(np.concatenate([part[side] for part in parts]) for side in (0, 1)))
    else:
        results.notes.append(notes.GodambeErrorsSkipped())
    return list((errors | {("within", term): error for term, error in zip(dependent, found, strict=True)}).values())


def _remark(results: Results, model: PaperModel, terms: list[Estimate]) -> None:
    keys = [term.key for term in terms]
    if len(model.sizes) == 1:
        results.notes.append(notes.OneType())
    elif model.sizes.max() == 1:
        results.notes.append(notes.OnlySingleNodeTypes())
    elif ("within", "logn_edges") not in keys:
        results.notes.append(notes.TypesOfEqualSize())
    if singles := int((model.sizes == 1).sum()):
        results.notes.append(notes.SingleNodeTypes(singles))
    reasons: dict[str, list[str]] = {}
    for term in terms:
        if term.note:
            reasons.setdefault(term.note, []).append(f"{term.part} {term.term}")
    if reasons:
        results.notes.append(notes.UnidentifiedTerms(reasons))


def _fit_layered(study: Study, results: Results, network: Network, names: Array) -> None:
    if "node_communities" not in study.run.tables:
        raise InputError("The layered model needs communities. Run vulnspark ingest again with this --driver-edges.")
    community = stored.communities_of(study.run)
    size = 40.0 * network.size + 16.0 * network.edges
    [(layer, model, tried)] = study.cluster.map(
        "fit: layered model", fit_groupings, Partitioned(network, community), [study.seed], size
    )
    results.tables |= stored.layered_tables(model, names, layer)
    results.tables["layered_fit"] = pd.DataFrame(tried)
    chosen = next(grouping for grouping in tried if grouping.chosen)
    results.notes.append(notes.LayeredGrouping(chosen.grouping, chosen.groups, chosen.repeated))
    if chosen.repeated > MOST_REPEATED + 0.05:
        results.notes.append(notes.LayeredModelCopiesGraph(chosen.repeated))
