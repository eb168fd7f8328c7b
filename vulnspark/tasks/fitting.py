"""Whole fits as single tasks, and the simulated scores behind Godambe's standard errors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import generator
from vulnspark.arrays.network import Network
from vulnspark.model.cells import Cells
from vulnspark.model.paper.design import Design, designs, tally
from vulnspark.model.paper.estimates import score_and_information
from vulnspark.model.paper.sampler import PaperSampler
from vulnspark.model.paper.shard import EdgeShard
from vulnspark.model.paper.starts import start_labels
from vulnspark.model.paper.types import Blockmodel, TypeFit, soften
from vulnspark.tasks.draws import Chain, Simulation, or_runaway


class Start(NamedTuple):
    """One search for `types` types. `number` counts the starts of one K from 1."""

    types: int
    number: int
    method: str


@dataclass(frozen=True)
class TypeSearch:
    """What the starts share. `labels` holds the starts that were worked out elsewhere, by method."""

    network: Network | None
    cells: Cells
    labels: dict[str, Array]
    update: str
    iterations: int
    tolerance: float
    seed: int

    def memberships(self, start: Start) -> Array:
        rng = generator(self.seed, "start", start.number, start.method)
        if start.method in self.labels:
            return soften(self.labels[start.method], start.types)
        network = self.network or Network(self.cells.size, np.zeros(0, np.int32), np.zeros(0, np.int32))
        return soften(start_labels(network, start.method, start.types, rng), start.types)


def fit_in_task(search: TypeSearch, start: Start) -> TypeFit:
    assert search.network is not None
    model = Blockmodel(EdgeShard.of(search.network, search.cells), search.cells)
    return model.fit(search.memberships(start), search.update, search.iterations, search.tolerance)


class Observed(NamedTuple):
    network: Network
    cells: Cells


def design_in_task(graph: Observed, types: Array) -> dict[str, Design]:
    return designs(tally(graph.network, graph.cells, types), graph.cells)


class Scoring(NamedTuple):
    simulation: Simulation
    terms: list[str]


class Scores(NamedTuple):
    scores: Array
    informations: Array


@or_runaway
def simulated_scores(scoring: Scoring, chain: Chain) -> Scores:
    """Each draw's score and information in the given within-type terms, at the coefficients that drew it."""
    sampler = scoring.simulation.sampler(chain)
    assert isinstance(sampler, PaperSampler)
    model, found = sampler.model, []
    for _ in range(chain.draws):
        design = design_in_task(Observed(sampler.draw_within(), model.cells), model.types)["within"]
        score, information = score_and_information(
            design, np.array([model.coefficient(("within", t)) for t in design.terms])
        )
        kept = [design.terms.index(term) for term in scoring.terms]
        found.append((score[kept], information[np.ix_(kept, kept)]))
    return Scores(np.array([score for score, _ in found]), np.array([information for _, information in found]))


@or_runaway
def simulated_statistics(simulation: Simulation, chain: Chain) -> Array:
    """The within-type statistics, every other lifetime of an edge."""
    sampler, found = simulation.sampler(chain), []
    assert isinstance(sampler, PaperSampler)
    for _ in range(chain.draws):
        sampler.run(int(2 * sampler.lifetime))
        found.append(sampler.statistics())
    return np.array(found)
