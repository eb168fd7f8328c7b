"""`fit --method mle`: from the pseudo-likelihood estimates (MPLE) on to those of maximum likelihood (MLE).

`vulnspark.model.paper.likelihood` does the search. This module runs each of its rounds as one job of chains. Only the
within-type coefficients move: links between types are independent, so their MPLE is already their MLE.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from vulnspark.arrays import FloatArray
from vulnspark.arrays.network import Network
from vulnspark.model.paper.estimates import Estimate
from vulnspark.model.paper.likelihood import DegenerateError, Maximum, Round, maximise
from vulnspark.model.paper.sampler import ChainPlan
from vulnspark.model.paper.terms import TWOPATH, PaperModel, Term, within_terms
from vulnspark.notes import fitting as notes
from vulnspark.study import Results, Study
from vulnspark.tasks.draws import Chain, RanAway, Simulation, raise_if_runaway
from vulnspark.tasks.fitting import LIFETIMES_PER_POINT, simulated_statistics

CHAINS = 8
"""The number of chains, and so of tasks, in a round."""

_STEPS_PER_CHAIN = 5e6
"""About how many steps a chain of full length takes, within the two limits below."""

_FEWEST_POINTS = 200
"""The fewest readings of the statistics in a chain of full length."""

_MOST_POINTS = 2000
"""The most readings of the statistics in a chain of full length."""

RunChains = Callable[[Simulation, list[Chain]], list[FloatArray | RanAway]]
"""Runs `simulated_statistics` for each of the chains, and returns the results in their order."""


def refit_by_likelihood(
    study: Study, results: Results, model: PaperModel, mple: list[Estimate], network: Network
) -> list[Estimate] | None:
    """Return the MLE of each term of `mple`, or None if the model is degenerate on this graph.

    `model` has the MPLE as its coefficients. A term that is not identified keeps its value. The table `mle_rounds` and
    a note on how the search ended are added to `results`.
    """
    estimates = {term.key: replace(term, monte_carlo_error=0.0) for term in mple}
    free_terms = [term.key for term in mple if term.part == "within" and term.note is None]
    if TWOPATH not in free_terms:
        results.notes.append(notes.MleEqualsMple())
        return list(estimates.values())

    rounds: list[Round] = []

    def run_chains(simulation: Simulation, chains: list[Chain]) -> list[FloatArray | RanAway]:
        return study.cluster.map(f"fit: MLE, round {len(rounds) + 1}", simulated_statistics, simulation, chains)

    try:
        maximum = maximise_likelihood(model, free_terms, network, study.seed, run_chains, rounds)
    except DegenerateError as error:
        results.notes.append(notes.DegenerateModel(str(error)))
        return None
    finally:
        results.tables["mle_rounds"] = pd.DataFrame(rounds)
    results.notes.append(notes.MleConverged(len(rounds), rounds[0].largest_z, rounds[-1].largest_z))

    for index, key in enumerate(free_terms):
        estimates[key] = replace(
            estimates[key],
            value=maximum.values[index],
            std_error=maximum.std_errors[index],
            monte_carlo_error=maximum.monte_carlo_errors[index],
        )
    return list(estimates.values())


def maximise_likelihood(
    model: PaperModel, free_terms: list[Term], network: Network, seed: int, run_chains: RunChains, rounds: list[Round]
) -> Maximum:
    """Return the MLE of some within-type terms, or raise a `DegenerateError`.

    Args:
        model: The model whose coefficients the search starts from.
        free_terms: The terms to estimate. All others keep their coefficients.
        network: The observed graph.
        seed: The seed of the study.
        run_chains: The function that runs a round's chains.
        rounds: A list to which each round is added.
    """
    all_names = within_terms(model.cells.names)
    free_columns = [all_names.index(name) for _, name in free_terms]
    within_links = network.where(model.is_within(network))

    def simulate(values: FloatArray, points: int, round_number: int) -> list[FloatArray]:
        name = f"mle {round_number}"  # the name seeds the chains, so each round has its own random numbers
        simulation = Simulation(within_links, {name: _model_at(model, free_terms, values)}, ChainPlan(), seed)
        chains = [Chain(name, 0, number, points) for number in range(CHAINS)]
        return [statistics[:, free_columns] for statistics in raise_if_runaway(run_chains(simulation, chains))]

    statistics = model.statistics(network)
    observed = np.array([statistics[term] for term in free_terms])
    start = np.array([model.coefficient(term) for term in free_terms])
    steps_per_point = LIFETIMES_PER_POINT * 2 * within_links.edges  # a lifetime is about two steps for each edge
    full_points = int(np.clip(_STEPS_PER_CHAIN / (steps_per_point + 1), _FEWEST_POINTS, _MOST_POINTS))
    return maximise(simulate, start, observed, full_points, rounds)


def _model_at(model: PaperModel, terms: list[Term], values: FloatArray) -> PaperModel:
    """Return the model with new coefficients for some terms, and with an externality that is never exactly zero."""
    coefficients = model.coefficients | dict(zip(terms, values, strict=True))
    if coefficients.get(TWOPATH, 0) == 0:
        coefficients[TWOPATH] = 1e-300  # at zero the sampler would draw directly, and have no chain to read
    return replace(model, coefficients=coefficients)
