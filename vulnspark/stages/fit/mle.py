"""`fit --method mle`: from the MPLE to the maximum of the likelihood, with a job of chains for each round."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from vulnspark.arrays import Array
from vulnspark.arrays.network import Network
from vulnspark.errors import RunawayError
from vulnspark.model.paper.estimates import Estimate
from vulnspark.model.paper.likelihood import DegenerateError, Maximum, Round, maximise
from vulnspark.model.paper.sampler import ChainPlan
from vulnspark.model.paper.terms import TWOPATH, PaperModel, Term, within_terms
from vulnspark.notes import fitting as notes
from vulnspark.study import Results, Study
from vulnspark.tasks.draws import Chain, Simulation
from vulnspark.tasks.fitting import simulated_statistics

CHAINS = 8
_FEWEST_POINTS, _MOST_POINTS, _CHAIN_STEPS = 200, 2000, 5e6

RunChains = Callable[[Simulation, list[Chain]], list[Array | str]]


def maximum_of(
    model: PaperModel, free: list[Term], network: Network, seed: int, run_chains: RunChains, rounds: list[Round]
) -> Maximum:
    """Over the `free` terms, from the model's own coefficients. `run_chains` runs `simulated_statistics` on each
    chain."""
    columns = [within_terms(model.cells.names).index(term) for _, term in free]
    seen, inside = model.statistics(network), network.where(model.is_within(network))

    def simulate(values: Array, points: int, number: int) -> list[Array]:
        moved = replace(model, coefficients=model.coefficients | dict(zip(free, values, strict=True)))
        moved.coefficients[TWOPATH] = moved.externality or 1e-300  # at 0 there would be no chain to read
        chains = [Chain(f"mle {number}", 0, chain, points) for chain in range(CHAINS)]
        found = run_chains(Simulation(inside, {f"mle {number}": moved}, ChainPlan(), seed), chains)
        if any(isinstance(one, str) for one in found):
            raise RunawayError
        return [one[:, columns] for one in found if not isinstance(one, str)]

    points = int(np.clip(_CHAIN_STEPS / (4 * inside.edges + 1), _FEWEST_POINTS, _MOST_POINTS))
    start, observed = np.array([[model.coefficient(term), seen[term]] for term in free]).T
    return maximise(simulate, start, observed, points, rounds)


def refit(
    study: Study, results: Results, model: PaperModel, terms: list[Estimate], network: Network
) -> list[Estimate] | None:
    """None where the model is degenerate. A term that is not identified stays where it is."""
    free = [term.key for term in terms if term.part == "within" and term.note is None]
    if TWOPATH not in free:
        results.notes.append(notes.MleEqualsMple())
        return [replace(term, monte_carlo_error=0.0) for term in terms]

    def run_chains(simulation: Simulation, chains: list[Chain]) -> list[Array | str]:
        return study.cluster.map(f"fit: MLE, round {len(rounds) + 1}", simulated_statistics, simulation, chains)

    rounds: list[Round] = []
    try:
        found = dict(
            zip(free, zip(*maximum_of(model, free, network, study.seed, run_chains, rounds), strict=True), strict=True)
        )
    except DegenerateError as error:
        results.notes.append(notes.DegenerateModel(str(error)))
        return None
    finally:
        results.tables["mle_rounds"] = pd.DataFrame(rounds)
    results.notes.append(notes.MleConverged(len(rounds), rounds[0].largest_z, rounds[-1].largest_z))
    moved = ((term, *found.get(term.key, (term.value, term.std_error, 0.0))) for term in terms)
    return [replace(term, value=value, std_error=error, monte_carlo_error=noise) for term, value, error, noise in moved]
