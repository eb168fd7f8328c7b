"""Fits the paper's model and its rivals, and turns the results into tables and notes.

Step 1 gives each node a type, and step 2 estimates the coefficients given those types. The main model is called
"paper". Its rivals show how much the estimates owe to its choices:

    types_K           the best types for each other number of types that was tried
    one_type          all nodes in one type
    no_externality    the paper's types, without the two-path term
    mple              the pseudo-likelihood estimates, when the main ones are by maximum likelihood
"""

import numpy as np
import pandas as pd

from vulnspark.arrays import IntArray, NameArray
from vulnspark.arrays.network import Network
from vulnspark.model.cells import Cells
from vulnspark.model.paper.design import Design, designs
from vulnspark.model.paper.estimates import Estimate, estimate
from vulnspark.model.paper.terms import PaperModel
from vulnspark.model.paper.types import TypeFit
from vulnspark.notes import fitting as notes
from vulnspark.stages.fit.godambe import godambe_std_errors
from vulnspark.stages.fit.mle import refit_by_likelihood
from vulnspark.stages.fit.types import column_labels, search_types
from vulnspark.study import Results, Study, stored
from vulnspark.tasks.fitting import GraphWithCovariates, Start, design_in_task

_TIE_DECIMALS = 4
"""The decimals to which bounds and ICLs are compared, so that rounding errors do not choose between equal fits."""


def fit_paper_model(
    study: Study, results: Results, starts: list[Start], network: Network | None, names: NameArray
) -> None:
    """Add the tables and notes of the paper's model to `results`.

    Args:
        study: The run and its settings.
        results: What the stage will store.
        starts: The starts of the search for types. There are none if the types are known.
        network: The graph, or None if its edges stay on the engine.
        names: The name of each node.
    """
    cells = stored.cells_of(study.run)
    types_by_model = _find_types(study, results, starts, network, cells, names)
    estimates_by_model = _estimate_models(study, network, cells, types_by_model)

    mple = estimates_by_model["paper"]
    model = PaperModel(cells, types_by_model["paper"], {term.key: term.value for term in mple})
    mle = None
    if study.settings.fit.method == "mle":
        mle = refit_by_likelihood(study, results, model, mple, network or stored.network_of(study, "--method mle"))
    if mle:
        estimates_by_model |= {"paper": mle, "mple": mple}
        godambe_errors = [np.nan] * len(mle)
    else:
        godambe_errors = godambe_std_errors(study, results, model, mple, network)

    results.tables |= _estimate_tables(estimates_by_model, godambe_errors, is_mle=bool(mle))
    results.facts["method"] = "mle" if mle else "mple"
    _note_missing_terms(results, model, estimates_by_model["paper"])


def _find_types(
    study: Study, results: Results, starts: list[Start], network: Network | None, cells: Cells, names: NameArray
) -> dict[str, IntArray]:
    """Do step 1 and add its tables. Return each node's type, from 0, under "paper" and under each rival "types_K"."""
    settings = study.settings.fit
    if settings.known_types:
        types, labels = column_labels(study, settings.known_types)
        if labels.isna().any():
            results.notes.append(notes.MissingKnownType(settings.known_types, labels.isna().sum()))
        results.tables["bound"] = _bound_table({})
        results.tables["types"] = pd.DataFrame({"name": names, "type": types + 1, "label": labels})
        return {"paper": types}

    fits = dict(zip(starts, search_types(study, starts, network, cells, results.key), strict=True))
    best_starts = _best_start_by_type_count(fits)
    if settings.choose:
        chosen = best_starts[settings.choose]
    else:
        chosen = max(best_starts.values(), key=lambda start: round(fits[start].icl, _TIE_DECIMALS))
    fit = fits[chosen]
    rivals = {f"types_{count}": fits[start].types for count, start in best_starts.items() if start != chosen}

    results.tables["bound"] = _bound_table(fits)
    results.tables["selection"] = _selection_table(fits, best_starts, chosen)
    results.tables["types"] = pd.DataFrame({"name": names, "type": fit.types + 1})
    if rivals:
        rival_columns = {name: types + 1 for name, types in rivals.items()}
        results.tables["rival_types"] = pd.DataFrame({"name": names, **rival_columns})
        results.notes.append(notes.NumberOfTypesChosen(chosen.types, list(best_starts), by_user=bool(settings.choose)))
    results.notes.append(notes.TypeFitEnded(fit.converged, fit.updates, fit.types_used, chosen.types))
    if not fit.converged:
        results.notes.append(notes.TypesNotConverged())
    return {"paper": fit.types, **rivals}


def _best_start_by_type_count(fits: dict[Start, TypeFit]) -> dict[int, Start]:
    """Return the start that reached the highest bound for each number of types, in rising order of those numbers."""
    best_starts = {}
    for count in sorted({start.types for start in fits}):
        candidates = [start for start in fits if start.types == count]
        best_starts[count] = max(candidates, key=lambda start: round(fits[start].bounds[-1], _TIE_DECIMALS))
    return best_starts


def _bound_table(fits: dict[Start, TypeFit]) -> pd.DataFrame:
    """Return the table `bound`, with a row for each update of each start."""
    rows = [
        (start.types, start.number, iteration, bound)
        for start, fit in fits.items()
        for iteration, bound in enumerate(fit.bounds)
    ]
    return pd.DataFrame(rows, columns=["types", "start", "iteration", "lower_bound"])


def _selection_table(fits: dict[Start, TypeFit], best_starts: dict[int, Start], chosen: Start) -> pd.DataFrame:
    """Return the table `selection`, with a row for each start."""
    return pd.DataFrame(
        {
            "types": start.types,
            "start": start.number,
            "init": start.method,
            "types_used": fit.types_used,
            "iterations": fit.updates,
            "converged": fit.converged,
            "lower_bound": fit.bounds[-1],
            "icl": fit.icl,
            "best_start": start == best_starts[start.types],
            "chosen": start == chosen,
        }
        for start, fit in fits.items()
    )


def _estimate_models(
    study: Study, network: Network | None, cells: Cells, types_by_model: dict[str, IntArray]
) -> dict[str, list[Estimate]]:
    """Do step 2 by pseudo-likelihood for each given set of types, and for the rivals that need no search."""
    externality = study.settings.fit.externality
    all_types = types_by_model | {"one_type": np.zeros(cells.size, np.int32)}
    designs_by_model = dict(zip(all_types, _make_designs(study, network, cells, list(all_types.values())), strict=True))

    estimates = {name: estimate(designs_by_model[name], externality) for name in types_by_model}
    estimates["one_type"] = estimate(designs_by_model["one_type"], externality=True)
    if externality:
        estimates["no_externality"] = estimate(designs_by_model["paper"], externality=False)
    return estimates


def _make_designs(
    study: Study, network: Network | None, cells: Cells, type_arrays: list[IntArray]
) -> list[dict[str, Design]]:
    """Return the two regressions for each array of types: in a task each, or else from DataFrame aggregations."""
    if network is not None and study.settings.fit.schedule != "distributed":
        return study.cluster.map("fit: estimates", design_in_task, GraphWithCovariates(network, cells), type_arrays)

    from vulnspark.cluster.tallies import tally_on_spark

    study.cluster.progress.step("fit: estimates")
    all_designs = []
    for types in type_arrays:
        tallies = tally_on_spark(study.scratch, study.spark_table("edges"), cells, types)
        all_designs.append(designs(tallies, cells))
    return all_designs


def _estimate_tables(
    estimates_by_model: dict[str, list[Estimate]], godambe_errors: list[float], is_mle: bool
) -> dict[str, pd.DataFrame]:
    """Return the tables `coefficients`, `comparison` and `estimates`.

    The last is of the main model alone, and has one of the `godambe_errors` for each of its terms.
    """
    rows = pd.DataFrame([{"model": name, **vars(term)} for name, terms in estimates_by_model.items() for term in terms])
    rows["estimate"] = rows["value"].where(rows["note"].isna())  # a term that is not identified has no estimate
    rows["note"] = rows["note"].astype("string")

    main_rows = rows[rows["model"] == "paper"].assign(godambe_std_error=godambe_errors)
    main_columns = ["part", "term", "estimate", "std_error", "godambe_std_error", "note"]
    if is_mle:
        main_columns.append("monte_carlo_error")
    return {
        "coefficients": rows[["model", "part", "term", "value"]],
        "comparison": rows[["model", "part", "term", "estimate", "std_error", "note"]],
        "estimates": main_rows[main_columns],
    }


def _note_missing_terms(results: Results, model: PaperModel, estimates: list[Estimate]) -> None:
    """Add notes that say which terms the types leave out of the model, and which terms have no estimate."""
    if len(model.sizes) == 1:
        results.notes.append(notes.OneType())
    elif model.sizes.max() == 1:
        results.notes.append(notes.OnlySingleNodeTypes())
    elif all(term.key != ("within", "logn_edges") for term in estimates):
        results.notes.append(notes.TypesOfEqualSize())

    single_node_types = int((model.sizes == 1).sum())
    if single_node_types:
        results.notes.append(notes.SingleNodeTypes(single_node_types))

    terms_by_reason: dict[str, list[str]] = {}
    for term in estimates:
        if term.note:
            terms_by_reason.setdefault(term.note, []).append(f"{term.part} {term.term}")
    if terms_by_reason:
        results.notes.append(notes.UnidentifiedTerms(terms_by_reason))
