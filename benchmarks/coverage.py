"""`python -m benchmarks.coverage`: bias, and the coverage of each 95% interval, at known coefficients."""

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measure import print_table
from tests.support import reference
from vulnspark.arrays.compiled import generator
from vulnspark.model.paper.design import designs, tally
from vulnspark.model.paper.estimates import estimate, godambe_errors
from vulnspark.model.paper.sampler import ChainPlan, PaperSampler
from vulnspark.model.paper.terms import PaperModel, within_terms
from vulnspark.stages.fit.mle import maximum_of
from vulnspark.tasks.draws import Chain, Simulation
from vulnspark.tasks.fitting import Scoring, simulated_scores, simulated_statistics

NETWORKS = 200
WITHIN = [1.0, 1.0, 0.8, 0.5, -0.8, -0.1, -0.08, -0.05, -0.1]
BETWEEN = {"edges": -5.3, "match_maturity": -0.2, "match_popularity": 0.1, "match_size": 0.3}


def one_by_one(simulation: Simulation, chains: list[Chain]) -> list:
    """With chains as short as a large graph's, whose Monte Carlo error the intervals must allow for."""
    return [simulated_statistics(simulation, chain._replace(draws=min(chain.draws, 250))) for chain in chains]


if __name__ == "__main__":
    _, cells, types = reference("synth300")
    terms = within_terms(cells.names)
    truth = {("within", t): v for t, v in zip(terms, WITHIN, strict=True)} | {
        ("between", t): v for t, v in BETWEEN.items()
    }
    sampler, found = PaperSampler(PaperModel(cells, types, truth), ChainPlan(), generator(0)), []
    with threadpool_limits(1):
        for number in range(NETWORKS):
            network = sampler.draw()
            fit = estimate(designs(tally(network, cells, types), cells))
            model = PaperModel(cells, types, {term.key: term.value for term in fit})
            scores = simulated_scores(
                Scoring(Simulation(network, {"fit": model}, ChainPlan(), number), terms), Chain("fit", 0, 0, 100)
            )
            naive = [term.std_error for term in fit]
            values, rest = [term.value for term in fit], slice(len(terms), None)
            mle = maximum_of(model, list(truth)[: len(terms)], network, number, one_by_one, [])
            sandwich = [*godambe_errors(*scores), *naive[rest]]
            found.append([values, naive, sandwich, [*mle.values, *values[rest]], [*mle.std_errors, *naive[rest]]])
    values, naive, sandwich, likeliest, errors_there = np.array(found).transpose(1, 2, 0)
    print_table(
        [
            "Term",
            "Truth",
            "Mean MPLE",
            "Its standard error",
            "Naive coverage",
            "Godambe coverage",
            "Mean MLE",
            "Its coverage",
        ],
        (
            [
                *(" ".join(term), f"{true:g}", f"{values[at].mean():.3f}", f"{values[at].std() / NETWORKS**0.5:.3f}"),
                *(f"{np.mean(np.abs(values[at] - true) <= 1.96 * errors[at]):.1%}" for errors in (naive, sandwich)),
                f"{likeliest[at].mean():.3f}",
                f"{np.mean(np.abs(likeliest[at] - true) <= 1.96 * errors_there[at]):.1%}",
            ]
            for at, (term, true) in enumerate(truth.items())
        ),
    )
