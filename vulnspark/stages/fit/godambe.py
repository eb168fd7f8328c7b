"""Godambe's standard errors for the pseudo-likelihood estimates, from one job of simulated networks.

The usual errors treat all links as independent. With an externality the within-type links are not, and Godambe's
errors allow for that. They are worked out from how much the score varies among networks drawn at the estimates.
"""

import numpy as np

from vulnspark.arrays import FloatArray
from vulnspark.arrays.network import Network
from vulnspark.errors import RunawayError
from vulnspark.model.paper.estimates import Estimate, godambe_errors
from vulnspark.model.paper.sampler import ChainPlan
from vulnspark.model.paper.terms import PaperModel
from vulnspark.notes.fitting import GodambeErrorsSkipped
from vulnspark.notes.simulation import Runaway
from vulnspark.study import Results, Study, stored
from vulnspark.tasks.draws import Simulation, divide_among_chains, raise_if_runaway
from vulnspark.tasks.fitting import ScoreSimulation, simulated_scores

_DEFAULT_DRAWS = 100
"""The number of networks that are drawn, unless `--godambe-draws` is given."""

_MAX_EDGES_BY_DEFAULT = 500_000
"""The most within-type edges for which the errors are worked out without being asked for."""

_CHAINS = 4
"""The number of chains, and so of tasks, that share the draws."""


def godambe_std_errors(
    study: Study, results: Results, model: PaperModel, estimates: list[Estimate], network: Network | None
) -> list[float]:
    """Return Godambe's standard error for each estimate of the fitted `model`.

    Where links are independent, it is the estimate's own standard error. Where it needs a simulation that is skipped
    or runs away, it is NaN, and a note in `results` says so.
    """
    errors = {term.key: term.std_error for term in estimates}
    within_terms = [term.term for term in estimates if term.part == "within" and term.note is None]
    if model.externality != 0 and within_terms:
        simulated = _simulate_errors(study, results, model, within_terms, network)
        for term, error in zip(within_terms, simulated, strict=True):
            errors["within", term] = error
    return list(errors.values())


def _simulate_errors(
    study: Study, results: Results, model: PaperModel, terms: list[str], network: Network | None
) -> FloatArray:
    """Return the error of each of the given within-type terms, or add a note and return NaNs."""
    missing = np.full(len(terms), np.nan)
    draws = _number_of_draws(study, model, network)
    if draws == 0:
        results.notes.append(GodambeErrorsSkipped())
        return missing

    observed = network or stored.network_of(study, "--godambe-draws")
    scoring = ScoreSimulation(Simulation(observed, {"godambe": model}, ChainPlan(), study.seed), terms)
    chains = divide_among_chains("godambe", 0, draws, _CHAINS)
    try:
        by_chain = raise_if_runaway(study.cluster.map("fit: Godambe errors", simulated_scores, scoring, chains))
    except RunawayError as error:
        results.notes.append(Runaway("paper", 0, "godambe_errors", str(error)))
        return missing
    scores = np.concatenate([chain.scores for chain in by_chain])
    informations = np.concatenate([chain.informations for chain in by_chain])
    return godambe_errors(scores, informations)


def _number_of_draws(study: Study, model: PaperModel, network: Network | None) -> int:
    """Return the number of draws that the user asked for, or else the default for a graph of this size."""
    asked = study.settings.fit.godambe_draws
    if asked is not None:
        return asked
    if network is not None and model.is_within(network).sum() <= _MAX_EDGES_BY_DEFAULT:
        return _DEFAULT_DRAWS
    return 0
