"""The stage `simulate`: draws networks from the fitted models, and checks them against the observed graph.

One job runs all chains of all models, and each task returns only the measures of its draws. They give three tables:
`draws` has each draw's sufficient statistics, `checks` sets every measure beside its observed value, and `diagnostics`
says whether the chains mixed.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from vulnspark.arrays import FloatArray
from vulnspark.errors import RunawayError
from vulnspark.model.cells import Cells
from vulnspark.model.diagnostics import Mixing, mixing, poor_mixing_warning, summarise
from vulnspark.model.paper.terms import PaperModel, Term
from vulnspark.notes.note import Note
from vulnspark.notes.simulation import ChainsTooShort, Runaway
from vulnspark.study import Results, Study, stored
from vulnspark.tasks.checks import (
    LARGEST_IN_DEGREE,
    STATISTIC_CHECKS,
    Checks,
    Comparison,
    Measure,
    MeasuredChain,
    check_chain,
    is_tuned,
    misfit_warning,
    untuned_misfit,
)
from vulnspark.tasks.draws import (
    DRAWN_WORK,
    OBSERVED_WORK,
    Model,
    RanAway,
    Simulation,
    default_draws,
    divide_among_chains,
    raise_if_runaway,
    sampling_from_setting,
)

USUAL_DRAWS = 100
"""The number of networks that are drawn from each model, unless `--draws` is given or the graph is large."""

_BYTES_PER_DRAW = 1000.0
"""About how large the measures of one draw are."""

_QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}
"""The quantiles in the table `checks`, by column."""


class _ModelDraws(NamedTuple):
    """The measures of all draws from one model.

    Attributes:
        name: The name of the model.
        chains: The result of each of its chains.
        values: The values of all chains together, with a row per draw and a column per measure.
        observed: The observed value of each measure, in the order of those columns.
    """

    name: str
    chains: list[MeasuredChain]
    values: FloatArray
    observed: dict[Measure, float]

    @property
    def independent(self) -> bool:
        """Whether the draws are independent of each other."""
        return self.chains[0].independent


def simulate(study: Study, allow_none: bool = False) -> None:
    """Draw from the models and store the tables. With `--models none`, remove the results of any earlier simulation.

    A model whose chain runs away is left out, with a warning. If that leaves no model, a `RunawayError` is raised,
    unless `allow_none` is true.
    """
    settings = study.settings.simulate
    if settings.models == ["none"]:
        study.run.remove("simulate")
        return
    study.run.require("fit")
    names = _model_names(study)
    given_coefficients = stored.given_coefficients(study, settings)

    def compute(results: Results) -> None:
        checks = _read_checks(study, names, given_coefficients)
        results_by_model = _run_chains(study, checks, names)
        network = checks.simulation.observed
        observed = checks.measure(names[0], network, sampling_from_setting(settings.sample, OBSERVED_WORK), study.seed)

        tables = _Tables(settings.steps, study.run.has_parts)
        runaways = []
        for name in names:
            try:
                chains = raise_if_runaway(results_by_model[name])
            except RunawayError as error:
                runaways.append(Runaway(name, 0, "draws", str(error)))
                results.notes.append(runaways[-1])
                continue
            values = np.concatenate([chain.values for chain in chains])
            # Of the observed measures, only the sufficient statistics depend on the model, through its types.
            statistics = checks.statistic_models[name].statistics(network)
            results.notes.extend(tables.add(_ModelDraws(name, chains, values, observed | statistics)))
        if len(runaways) == len(names) and not allow_none:
            raise RunawayError(runaways[0].text())
        results.tables = tables.frames()

    inputs = [*stored.GRAPH_TABLES, *stored.MODEL_TABLES, "rival_types"]
    study.perform("simulate", inputs, compute, sorted((given_coefficients or {}).items()))


def _model_names(study: Study) -> list[str]:
    """Return the names of the models to draw from, or raise an error if the settings need one that was not fitted."""
    run = study.run
    settings = study.settings.simulate
    names: list[str] = list(settings.models) or stored.fitted_models(run)
    needs_paper_model = settings.rivals or settings.estimates is not None
    stored.require_models(run, [*names, "paper"] if needs_paper_model else names)
    if settings.rivals:
        all_fitted = run.arrow("coefficients")["model"].to_pylist()
        return list(dict.fromkeys([*names, *all_fitted]))
    return names


def _read_checks(study: Study, names: list[str], given_coefficients: dict[Term, float] | None) -> Checks:
    """Read the graph and the named models, and return what the tasks share."""
    settings = study.settings.simulate
    network = stored.network_of(study, "simulate")
    cells = stored.cells_of(study.run)
    models = stored.load_models(study.run, cells, names, given_coefficients)
    return Checks(
        Simulation(network, models, stored.chain_plan(settings), study.seed),
        _statistic_models(study, cells, models),
        settings.steps,
        sampling_from_setting(settings.sample, DRAWN_WORK),
    )


def _statistic_models(study: Study, cells: Cells, models: dict[str, Model]) -> dict[str, PaperModel]:
    """Return, for each model, the paper's model under whose types its sufficient statistics are counted.

    The layered model has no types. It borrows those of the paper's model, or has a single type if that was not fitted.
    """
    if "types" in study.run.tables:
        borrowed = stored.paper_model(study.run, cells)
    else:
        borrowed = PaperModel(cells, np.zeros(cells.size, np.int32), {})
    return {name: model if isinstance(model, PaperModel) else borrowed for name, model in models.items()}


def _run_chains(study: Study, checks: Checks, names: list[str]) -> dict[str, list[MeasuredChain | RanAway]]:
    """Run the chains of all models in one job, and return the results of `check_chain` by model."""
    settings = study.settings.simulate
    draws = settings.draws or default_draws(USUAL_DRAWS, checks.simulation.observed.edges)
    chains = [chain for name in names for chain in divide_among_chains(name, 0, draws, settings.chains)]
    chain_results = study.cluster.map("simulate", check_chain, checks, chains, _BYTES_PER_DRAW * draws * len(names))
    by_model: dict[str, list[MeasuredChain | RanAway]] = {name: [] for name in names}
    for chain, result in zip(chains, chain_results, strict=True):
        by_model[chain.network].append(result)
    return by_model


class _Tables:
    """Collects the rows of the stage's three tables, one model at a time."""

    def __init__(self, steps: int, has_parts: bool) -> None:
        self._steps = steps
        self._has_parts = has_parts
        self._draws: list[tuple] = []
        self._checks: list[tuple] = []
        self._diagnostics: list[tuple] = []

    def add(self, model: _ModelDraws) -> list[Note]:
        """Add a model's rows to each table, and return any notes on its mixing and its fit."""
        self._add_draws(model)
        comparisons = self._add_checks(model)
        verdict = self._add_diagnostics(model)
        notes = [_mixing_note(model, verdict), self._misfit_warning(model.name, comparisons)]
        return [note for note in notes if note is not None]

    def frames(self) -> dict[str, pd.DataFrame]:
        """Return the tables by name."""
        check_columns = [
            "model",
            "check",
            "item",
            "observed",
            "mean",
            "std_error",
            "std_dev",
            "z",
            *_QUANTILES,
            "tuned",
        ]
        diagnostic_columns = ["model", "draws", "chains", "acceptance_rate", "ess", "r_hat", "well_mixed"]
        return {
            "draws": pd.DataFrame(self._draws, columns=["model", "draw", "part", "term", "value", "chain"]),
            "checks": pd.DataFrame(self._checks, columns=check_columns),
            "diagnostics": pd.DataFrame(self._diagnostics, columns=diagnostic_columns),
        }

    def _add_draws(self, model: _ModelDraws) -> None:
        """Add a row for each draw and sufficient statistic. Draws and chains are numbered from 1."""
        chain_numbers = np.arange(1, len(model.chains) + 1)
        chain_of_draw = np.repeat(chain_numbers, [len(chain.values) for chain in model.chains])
        statistics = [
            (column, check, item) for column, (check, item) in enumerate(model.observed) if check in STATISTIC_CHECKS
        ]
        for draw, values in enumerate(model.values):
            for column, part, term in statistics:
                self._draws.append((model.name, draw + 1, part, term, values[column], chain_of_draw[draw]))

    def _add_checks(self, model: _ModelDraws) -> dict[Measure, Comparison]:
        """Add a row for each measure, and return how each compares with its observed value."""
        comparisons = {}
        for column, (measure, observed) in enumerate(model.observed.items()):
            values = model.values[:, column]
            mean = summarise([chain.values[:, column] for chain in model.chains], model.independent)
            std_dev = values.std(ddof=1) if len(values) > 1 else np.nan
            z = (mean.value - observed) / std_dev if std_dev > 0 else np.nan
            quantiles = np.quantile(values, list(_QUANTILES.values()))
            tuned = is_tuned(model.name, measure)
            self._checks.append(
                (model.name, *measure, float(observed), mean.value, mean.std_error, std_dev, z, *quantiles, tuned)
            )
            comparisons[measure] = Comparison(mean.value, std_dev, observed)
        return comparisons

    def _add_diagnostics(self, model: _ModelDraws) -> Mixing:
        """Add the model's one row, and return the verdict on its chains."""
        draws = len(model.values)
        if model.independent:
            verdict = Mixing(r_hat=np.nan, ess=draws, well_mixed=True)
        else:
            verdict = mixing([chain.trace for chain in model.chains], draws)
        proposed = sum(chain.proposed for chain in model.chains)
        accepted = sum(chain.accepted for chain in model.chains)
        acceptance_rate = accepted / proposed if proposed else np.nan
        chains = len(model.chains)
        self._diagnostics.append(
            (model.name, draws, chains, acceptance_rate, float(verdict.ess), verdict.r_hat, verdict.well_mixed)
        )
        return verdict

    def _misfit_warning(self, name: str, comparisons: dict[Measure, Comparison]) -> Note | None:
        """Return the more serious of the two warnings on a model's fit, or None if neither applies."""
        risk = comparisons["systemicness", f"k{self._steps}"]
        hub = comparisons[LARGEST_IN_DEGREE]
        warning = misfit_warning(
            name, self._steps, (risk.mean, risk.observed), (hub.mean, hub.observed), self._has_parts
        )
        return warning or untuned_misfit(name, comparisons)


def _mixing_note(model: _ModelDraws, verdict: Mixing) -> Note | None:
    """Return a note on a model's chains, or None if they are known to be well mixed."""
    if verdict.well_mixed is None:
        return ChainsTooShort(model.name)
    if not verdict.well_mixed:
        return poor_mixing_warning(model.name, "simulate", 0, verdict, len(model.values))
    return None
