"""Measures the bias of the estimates, and how often their 95% intervals hold the true coefficients.

Run it with `python -m benchmarks.coverage`. It draws networks from the paper's model at known coefficients, on the
nodes and types of the graph synth300. It fits each by pseudo-likelihood (MPLE) and by maximum likelihood (MLE).
"""

from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measure import print_table
from tests.support import reference
from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.compiled import generator
from vulnspark.arrays.network import Network
from vulnspark.model.cells import Cells
from vulnspark.model.paper.design import designs, tally
from vulnspark.model.paper.estimates import estimate, godambe_errors
from vulnspark.model.paper.sampler import ChainPlan, PaperSampler
from vulnspark.model.paper.terms import PaperModel, all_terms, within_terms
from vulnspark.stages.fit.mle import maximise_likelihood
from vulnspark.tasks.draws import Chain, RanAway, Simulation, raise_if_runaway
from vulnspark.tasks.fitting import ScoreSimulation, simulated_scores, simulated_statistics

NETWORKS = 200
"""The number of networks that are drawn and fitted."""

TRUE_WITHIN = [1.0, 1.0, 0.8, 0.5, -0.8, -0.1, -0.08, -0.05, -0.1]
"""The true within-type coefficients, in the order of `within_terms`."""

TRUE_BETWEEN = [-5.3, -0.2, 0.1, 0.3]
"""The true between-type coefficients, in the order of `between_terms`."""

GODAMBE_DRAWS = 100
"""The number of networks behind each fit's Godambe errors."""

MAX_CHAIN_POINTS = 250
"""The most points in a chain of the MLE. That is as few as on a large graph, whose noise intervals must allow for."""

HEADER = [
    "Term",
    "Truth",
    "Mean MPLE",
    "Its standard error",
    "Naive coverage",
    "Godambe coverage",
    "Mean MLE",
    "Its coverage",
]
"""The headings of the printed table."""


class Fits(NamedTuple):
    """Both estimates with their errors. Each field has a value per term of one network, or per network of one term."""

    mple: FloatArray
    naive_errors: FloatArray
    godambe_errors: FloatArray
    mle: FloatArray
    mle_errors: FloatArray


def run_short_chains(simulation: Simulation, chains: list[Chain]) -> list[FloatArray | RanAway]:
    """Run the chains of one round of the MLE in this process, each cut to `MAX_CHAIN_POINTS`."""
    short_chains = [chain._replace(draws=min(chain.draws, MAX_CHAIN_POINTS)) for chain in chains]
    return [simulated_statistics(simulation, chain) for chain in short_chains]


def fit_network(network: Network, cells: Cells, types: IntArray, seed: int) -> Fits:
    """Return the estimates and errors of every term for one network."""
    estimates = estimate(designs(tally(network, cells, types), cells))
    model = PaperModel(cells, types, {term.key: term.value for term in estimates})
    mple = np.array([term.value for term in estimates])
    naive_errors = np.array([term.std_error for term in estimates])

    names = within_terms(cells.names)
    scoring = ScoreSimulation(Simulation(network, {"fit": model}, ChainPlan(), seed), names)
    chain = Chain("fit", cost_rise=0, number=0, draws=GODAMBE_DRAWS)
    [scores] = raise_if_runaway([simulated_scores(scoring, chain)])
    maximum = maximise_likelihood(model, [("within", name) for name in names], network, seed, run_short_chains, [])

    # Links between types are independent, so there the two estimates are the same, and so are all three errors.
    between = slice(len(names), None)
    return Fits(
        mple,
        naive_errors,
        godambe_errors=np.append(godambe_errors(*scores), naive_errors[between]),
        mle=np.append(maximum.values, mple[between]),
        mle_errors=np.append(maximum.std_errors, naive_errors[between]),
    )


def coverage(values: FloatArray, errors: FloatArray, truth: float) -> str:
    """Return the share of the 95% intervals that hold the truth, as a percentage."""
    return f"{np.mean(np.abs(values - truth) <= 1.96 * errors):.1%}"


def table_row(name: str, truth: float, fits: Fits) -> list[str]:
    """Return the row of one term, given its estimates in all networks."""
    return [
        name,
        f"{truth:g}",
        f"{fits.mple.mean():.3f}",
        f"{fits.mple.std() / NETWORKS**0.5:.3f}",
        coverage(fits.mple, fits.naive_errors, truth),
        coverage(fits.mple, fits.godambe_errors, truth),
        f"{fits.mle.mean():.3f}",
        coverage(fits.mle, fits.mle_errors, truth),
    ]


def main() -> None:
    """Draw and fit the networks, and print a row for each term."""
    _, cells, types = reference("synth300")
    truth = dict(zip(all_terms(cells.names), TRUE_WITHIN + TRUE_BETWEEN, strict=True))
    sampler = PaperSampler(PaperModel(cells, types, truth), ChainPlan(), generator(0))
    with threadpool_limits(1):
        by_network = np.array([fit_network(sampler.draw(), cells, types, seed) for seed in range(NETWORKS)])
    by_term = by_network.transpose(2, 1, 0)  # from [network, field, term] to [term, field, network]
    rows = [
        table_row(" ".join(term), value, Fits(*fields))
        for (term, value), fields in zip(truth.items(), by_term, strict=True)
    ]
    print_table(HEADER, rows)


if __name__ == "__main__":
    main()
