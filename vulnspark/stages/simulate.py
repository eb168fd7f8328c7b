"""`simulate`: draw networks from the models, and check them against the observed graph."""

import numpy as np
import pandas as pd

from vulnspark.errors import RunawayError
from vulnspark.model.diagnostics import Mixing, mixing, poor_mixing, summarise
from vulnspark.model.paper.terms import PaperModel
from vulnspark.notes.simulation import ChainsTooShort, Runaway
from vulnspark.study import Results, Study, stored
from vulnspark.tasks.checks import Check, Checks, Measured, check_chain, is_tuned, misfit, untuned_misfit
from vulnspark.tasks.draws import DRAWN_WORK, OBSERVED_WORK, Simulation, sampling_of, share_out, usual_draws

USUAL_DRAWS = 100
_PARTS = ("within", "between")
_QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}
_COLUMNS = {
    "draws": ["model", "draw", "part", "term", "value", "chain"],
    "checks": ["model", "check", "item", "observed", "mean", "std_error", "std_dev", "z", *_QUANTILES, "tuned"],
    "diagnostics": ["model", "draws", "chains", "acceptance_rate", "ess", "r_hat", "well_mixed"],
}


def simulate(study: Study, allow_none: bool = False) -> None:
    """A model whose chain runs away is left out with a warning. None left is an error unless `allow_none`."""
    run, settings = study.run, study.settings.simulate
    if settings.models == ["none"]:
        run.remove("simulate")
        return
    run.require("fit")
    names: list[str] = [*settings.models] or stored.fitted_models(run)
    stored.require_models(run, [*names, *["paper"] * (settings.rivals or settings.estimates is not None)])
    if settings.rivals:
        names = list(dict.fromkeys([*names, *run.arrow("coefficients")["model"].to_pylist()]))
    given = stored.given_coefficients(study, settings)

    def compute(results: Results) -> None:
        network, cells = stored.network_of(study, "simulate"), stored.cells_of(run)
        models = stored.load_models(run, cells, names, given)
        plain = (
            stored.paper_model(run, cells)
            if "types" in run.tables
            else PaperModel(cells, np.zeros(cells.size, np.int32), {})
        )
        yardsticks = {name: model if isinstance(model, PaperModel) else plain for name, model in models.items()}
        simulation = Simulation(network, models, stored.chain_plan(settings), study.seed)
        checks = Checks(simulation, yardsticks, settings.steps, sampling_of(settings.sample, DRAWN_WORK))
        draws = settings.draws or usual_draws(USUAL_DRAWS, network.edges)
        chains = [chain for name in names for chain in share_out(name, 0, draws, settings.chains)]
        outcomes = study.cluster.map("simulate", check_chain, checks, chains, 1000.0 * draws * len(names))

        sampling = sampling_of(settings.sample, OBSERVED_WORK)
        seen = checks.measure(names[0], network, sampling, study.seed)
        rows: dict[str, list[tuple]] = {table: [] for table in _COLUMNS}
        for name in names:
            mine = [outcome for chain, outcome in zip(chains, outcomes, strict=True) if chain.network == name]
            if failures := [outcome for outcome in mine if isinstance(outcome, str)]:
                results.notes.append(Runaway(name, 0, "draws", failures[0]))
            else:
                measured = [outcome for outcome in mine if not isinstance(outcome, str)]
                _summarise(
                    results,
                    rows,
                    name,
                    seen | yardsticks[name].statistics(network),
                    measured,
                    settings.steps,
                    run.has_parts,
                )
        if not rows["draws"] and not allow_none:
            raise RunawayError(next(note for note in results.notes if note.is_a(Runaway)).text())
        results.tables = {table: pd.DataFrame(rows[table], columns=columns) for table, columns in _COLUMNS.items()}

    study.perform(
        "simulate", [*stored.GRAPH_TABLES, *stored.MODEL_TABLES, "rival_types"], compute, sorted((given or {}).items())
    )


def _summarise(
    results: Results,
    rows: dict[str, list[tuple]],
    model: str,
    observed: dict[Check, float],
    chains: list[Measured],
    steps: int,
    has_parts: bool,
) -> None:
    values, independent = np.concatenate([chain.values for chain in chains]), chains[0].independent
    chain_of = np.repeat(np.arange(1, len(chains) + 1), [len(chain.values) for chain in chains])
    means, pairs = {}, {}
    for at, (measure, seen) in enumerate(observed.items()):
        column = values[:, at]
        mean = means[measure] = summarise([chain.values[:, at] for chain in chains], independent)
        spread = column.std(ddof=1) if len(column) > 1 else np.nan
        pairs[measure] = mean.value, spread, seen
        z = (mean.value - seen) / spread if spread > 0 else np.nan
        quantiles = np.quantile(column, list(_QUANTILES.values()))
        rows["checks"].append(
            (model, *measure, float(seen), mean.value, mean.std_error, spread, z, *quantiles, is_tuned(model, measure))
        )
    statistics = [(at, measure) for at, measure in enumerate(observed) if measure[0] in _PARTS]
    rows["draws"] += [
        (model, draw + 1, *measure, values[draw, at], chain_of[draw])
        for draw in range(len(values))
        for at, measure in statistics
    ]

    proposed, draws = sum(chain.proposed for chain in chains), len(values)
    rate = sum(chain.accepted for chain in chains) / proposed if proposed else np.nan
    found = Mixing(np.nan, draws, True) if independent else mixing([chain.trace for chain in chains], draws)
    rows["diagnostics"].append((model, draws, len(chains), rate, float(found.ess), found.r_hat, found.well_mixed))
    if found.well_mixed is None:
        results.notes.append(ChainsTooShort(model))
    elif not found.well_mixed:
        results.notes.append(poor_mixing(model, "simulate", 0, found, draws))
    risk, hub = ("systemicness", f"k{steps}"), ("hubs", "max_in_degree")
    risks, hubs = (means[risk].value, observed[risk]), (means[hub].value, observed[hub])
    if warning := misfit(model, steps, risks, hubs, has_parts) or untuned_misfit(model, pairs):
        results.notes.append(warning)
