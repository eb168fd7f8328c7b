"""Rank nodes for protection, and measure each scenario on each network."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, mean_systemicness
from vulnspark.contagion.samples import EXACT, Sampling
from vulnspark.model.paper.economics import payoffs
from vulnspark.model.paper.sampler import PaperSampler
from vulnspark.protection.policies import BEST
from vulnspark.protection.ranking import Ranker
from vulnspark.tasks.draws import OBSERVED, Chain, Simulation, fresh_seed, or_runaway


class Scenario(NamedTuple):
    """Protect the first `nodes` of a policy's list, which is `level` percent of the graph.

    `budget` is the number of nodes, or the total effort, that the list was chosen for.
    """

    policy: str
    level: float
    nodes: int
    budget: float | None = None


BASELINE = Scenario("none", 0.0, 0)


class Measurements(NamedTuple):
    """`means[draw, scenario, k - 1]`; for the paper's model also (potential, welfare) by draw, and summed utilities."""

    means: Array
    exact: Array
    largest_in_degree: Array
    independent: bool
    welfare: Array
    utilities: Array
    trace: Array


class ObservedGraph(NamedTuple):
    """The observed graph, traced or collapsed."""

    paths: Paths
    sampling: Sampling


@dataclass(frozen=True)
class Trial:
    """What the tasks of a policy job share. `lists` has the nodes of each scenario, ranked in the observed graph."""

    simulation: Simulation
    ranker: Ranker
    lists: dict[Scenario, Array]
    rank_in_draws: bool
    transmission: float
    views: dict[str, ObservedGraph]
    drawn_sampling: Sampling
    weights: Array | None = None
    applications: int = 0

    def is_certain(self, network: str) -> bool:
        """Whether one count of a network says all there is to know."""
        return network in self.views and self.views[network].sampling == EXACT and self.transmission == 1


class Share(NamedTuple):
    """One task: some scenarios, on each draw of a chain."""

    chain: Chain
    scenarios: list[Scenario]


@or_runaway
def run_scenarios(trial: Trial, share: Share) -> Measurements:
    return measure_scenarios(trial, share.chain, share.scenarios)


def measure_scenarios(trial: Trial, chain: Chain, scenarios: list[Scenario]) -> Measurements:
    """The scenarios of one task share each draw, its transmitting edges and its sample, so they can be paired."""
    view = trial.views.get(chain.network)
    chain = chain._replace(network=OBSERVED) if view else chain  # the views pair too
    ranker, rng = trial.ranker, trial.simulation.stream(chain, "counts")
    sampling = view.sampling if view else trial.drawn_sampling
    means, exact = np.empty((chain.draws, len(scenarios), ranker.steps)), np.ones(len(scenarios), bool)
    hubs: list[int] = []
    welfare, utilities = [], np.zeros(())
    sampler = trial.simulation.sampler(chain)
    sampler.watch(chain.draws, lengthen=not chain.cost or trial.simulation.plan.burn_in is not None)
    for draw in range(chain.draws):
        whole, seed = sampler.draw(), fresh_seed(rng)
        hubs.append(hubs[0] if view and draw else whole.in_degree().max())
        if isinstance(sampler, PaperSampler):
            paid = payoffs(sampler.model, whole)
            welfare.append((paid.potential, paid.welfare))
            utilities = utilities + paid.utilities
        if not (view and trial.transmission == 1 and draw):  # else only the sample is new
            drawn = replace(Paths.collapsed(whole, trial.weights), applications=trial.applications)
            paths = view.paths if view else drawn
            paths = paths.without(ranker.candidates.protected)
            lists = _ranked_in(paths, ranker, scenarios, sampling, seed + 1) if trial.rank_in_draws and not view else {}
            paths, lists = paths.transmitting(trial.transmission, rng), trial.lists | lists
            reaches: Iterable[Reach] = (Reach(paths.without(lists[scenario]), ranker.steps) for scenario in scenarios)
            reaches = list(reaches) if view and trial.transmission == 1 and chain.draws > 1 else reaches
        for at, reach in enumerate(reaches):
            means[draw, at], whole_count = mean_systemicness(reach, sampling, seed)
            exact[at] &= whole_count
    paid_to, trace = np.asarray(utilities, np.float32), np.array(sampler.trace)
    return Measurements(means, exact, np.array(hubs), sampler.independent, np.array(welfare), paid_to, trace)


def _ranked_in(
    paths: Paths, ranker: Ranker, scenarios: list[Scenario], sampling: Sampling, seed: int
) -> dict[Scenario, Array]:
    scenarios = [scenario for scenario in scenarios if scenario.policy != BEST]  # too dear to search in each draw
    orders = {
        policy: ranker.order(paths, policy, sampling, seed)[0] for policy in {s.policy for s in scenarios if s.nodes}
    }
    return {scenario: orders[scenario.policy][: scenario.nodes] for scenario in scenarios if scenario.nodes}
