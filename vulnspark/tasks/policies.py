"""The task of the stage `policy`: measure mean systemicness under several scenarios, on one chain of networks.

A scenario is a list of nodes to protect. The networks are draws from a model, or repeated counts of the observed graph.
All scenarios are measured on the same draws, with the same transmitting edges and the same sample of start nodes. Their
differences are therefore paired, and far less noisy than their means.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray, Mask
from vulnspark.arrays.network import Network
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, mean_systemicness
from vulnspark.contagion.samples import EXACT, Sampling
from vulnspark.model.paper.economics import payoffs
from vulnspark.model.paper.sampler import PaperSampler
from vulnspark.protection.policies import BEST, NONE
from vulnspark.protection.ranking import Ranker
from vulnspark.tasks.draws import OBSERVED, Chain, Simulation, fresh_seed, or_runaway


class Scenario(NamedTuple):
    """One policy at one level."""

    policy: str
    level: float
    """The percentage that is protected, or by which the cost of a dependency rises."""
    length: int
    """The number of nodes that are protected."""
    budget: float | None = None
    """The number of nodes, or the total effort, that the list was chosen for."""


BASELINE = Scenario(NONE, 0.0, 0)
"""The scenario in which nothing more is protected."""


class ObservedGraph(NamedTuple):
    """The observed graph, traced or collapsed, and the sampling with which it is counted."""

    paths: Paths
    sampling: Sampling


@dataclass(frozen=True)
class Experiment:
    """The design of the experiment, which all tasks of the job share."""

    simulation: Simulation
    """The models, and how to draw networks from them."""
    ranker: Ranker
    lists: dict[Scenario, IntArray]
    """The nodes that each scenario protects, as they were chosen on the observed graph. The baseline is first."""
    rank_in_draws: bool
    """Whether the policies rank the nodes afresh in each of a model's draws."""
    transmission: float
    """The probability that an edge passes a flaw on."""
    observed_graphs: dict[str, ObservedGraph]
    """The networks that are not drawn from a model, by their names in the table `policy`."""
    drawn_sampling: Sampling
    """The sampling with which a model's draws are counted."""
    weights: FloatArray | None = None
    """For each node of a model's draws, what it counts for as a dependent."""
    applications: int = 0
    """The number of nodes that are applications, which a mean over a model's draws leaves out."""

    def is_certain(self, network: str) -> bool:
        """Return whether nothing about the named network is random, so that one count gives its exact means."""
        observed = self.observed_graphs.get(network)
        return observed is not None and observed.sampling == EXACT and self.transmission == 1


class ScenarioBatch(NamedTuple):
    """The work of one task: a batch of scenarios, to be measured on each draw of a chain."""

    chain: Chain
    scenarios: list[Scenario]


class Measurements(NamedTuple):
    """What one task measured. Only the paper's model has potentials, welfares and utilities."""

    means: FloatArray
    """`means[draw, scenario, k - 1]` is the mean k-step systemicness."""
    exact: Mask
    """For each scenario, whether all its counts were made without a sample."""
    largest_in_degree: IntArray
    """For each draw, the most direct dependents of any node."""
    independent: bool
    """Whether the draws are independent, and not steps of a Markov chain."""
    potentials: FloatArray
    """For each draw, the potential."""
    welfares: FloatArray
    """For each draw, the sum of all nodes' utilities."""
    utilities: FloatArray
    """For each node, its utility summed over the draws."""
    trace: FloatArray
    """The statistics that the sampler recorded along the chain, which show how well it mixed."""


@or_runaway
def run_scenarios(experiment: Experiment, batch: ScenarioBatch) -> Measurements:
    """Measure one batch of scenarios as a task. If its chain runs away, the result is the reason, as text."""
    return measure_scenarios(experiment, batch.chain, batch.scenarios)


def measure_scenarios(experiment: Experiment, chain: Chain, scenarios: list[Scenario]) -> Measurements:
    """Return the mean systemicness under each of the scenarios, on each draw of the chain."""
    observed = experiment.observed_graphs.get(chain.network)
    if observed is None:
        sampling = experiment.drawn_sampling
    else:
        sampling = observed.sampling
        chain = chain._replace(network=OBSERVED)  # Traced and collapsed counts get the same random numbers.
    only_sample_varies = observed is not None and experiment.transmission == 1
    rng = experiment.simulation.rng_for(chain, "counts")
    sampler = experiment.simulation.sampler(chain)
    sampler.start_trace(chain.draws, lengthen=not chain.cost_rise or experiment.simulation.plan.burn_in is not None)

    means = np.empty((chain.draws, len(scenarios), experiment.ranker.steps))
    exact = np.ones(len(scenarios), bool)
    largest_in_degree: list[int] = []
    potentials = []
    welfares = []
    utilities: FloatArray = np.zeros(())
    reaches: Iterable[Reach] = ()
    for draw in range(chain.draws):
        network = sampler.draw()
        seed = fresh_seed(rng)

        if observed is None or draw == 0:
            largest_in_degree.append(network.in_degree().max())
        else:
            largest_in_degree.append(largest_in_degree[0])
        if isinstance(sampler, PaperSampler):
            payoff = payoffs(sampler.model, network)
            potentials.append(payoff.potential)
            welfares.append(payoff.welfare)
            utilities = utilities + payoff.utilities

        if draw == 0 or not only_sample_varies:
            reaches = _prepare_counts(experiment, observed, network, scenarios, seed, rng)
            if only_sample_varies and chain.draws > 1:
                reaches = list(reaches)  # They are kept for the later draws.
        for index, reach in enumerate(reaches):
            means[draw, index], is_exact = mean_systemicness(reach, sampling, seed)
            exact[index] &= is_exact

    return Measurements(
        means=means,
        exact=exact,
        largest_in_degree=np.array(largest_in_degree),
        independent=sampler.independent,
        potentials=np.array(potentials),
        welfares=np.array(welfares),
        utilities=np.asarray(utilities, np.float32),
        trace=np.array(sampler.trace),
    )


def _prepare_counts(
    experiment: Experiment,
    observed: ObservedGraph | None,
    network: Network,
    scenarios: list[Scenario],
    seed: int,
    rng: np.random.Generator,
) -> Iterator[Reach]:
    """Return each scenario's graph, ready to be counted: the `observed` graph if there is one, or else `network`.

    The graphs are built one at a time as they are asked for, to save memory.
    """
    if observed is None:
        paths = replace(Paths.collapsed(network, experiment.weights), applications=experiment.applications)
    else:
        paths = observed.paths
    paths = paths.without(experiment.ranker.candidates.protected)

    lists = experiment.lists
    if experiment.rank_in_draws and observed is None:
        # The lists are chosen from another sample than the one that measures them, which they would fit too well.
        lists = lists | _rank_in_draw(paths, experiment.ranker, scenarios, experiment.drawn_sampling, seed + 1)
    transmitting = paths.transmitting(experiment.transmission, rng)
    return (Reach(transmitting.without(lists[scenario]), experiment.ranker.steps) for scenario in scenarios)


def _rank_in_draw(
    paths: Paths, ranker: Ranker, scenarios: list[Scenario], sampling: Sampling, seed: int
) -> dict[Scenario, IntArray]:
    """Return the scenarios' lists as they are chosen on one draw. `best` is left out, being too expensive to repeat."""
    orders: dict[str, IntArray] = {}
    lists = {}
    for scenario in scenarios:
        if scenario.policy == BEST or scenario.length == 0:
            continue
        if scenario.policy not in orders:
            orders[scenario.policy], _ = ranker.order(paths, scenario.policy, sampling, seed)
        lists[scenario] = orders[scenario.policy][: scenario.length]
    return lists
