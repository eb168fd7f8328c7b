"""The tasks that fit the paper's model.

`search_from_start` searches for the types from one start, and `design_in_task` prepares the regressions for one set of
types. Two more tasks run chains at given coefficients: `simulated_scores` for Godambe's standard errors, and
`simulated_statistics` for maximum likelihood.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.compiled import generator
from vulnspark.arrays.network import Network
from vulnspark.model.cells import Cells
from vulnspark.model.paper.design import Design, designs, tally
from vulnspark.model.paper.estimates import score_and_information
from vulnspark.model.paper.sampler import PaperSampler
from vulnspark.model.paper.shard import EdgeShard
from vulnspark.model.paper.starts import start_labels
from vulnspark.model.paper.types import Blockmodel, TypeFit, memberships_from_labels
from vulnspark.tasks.draws import Chain, Simulation, or_runaway

LIFETIMES_PER_POINT = 2
"""The lifetimes of an edge that `simulated_statistics` runs a chain for between two readings."""


class Start(NamedTuple):
    """One start of the search for types.

    Attributes:
        types: The number of types to look for.
        number: Which of the starts with that many types this is, from 1.
        method: How the first labels are found: a method of `start_labels`, or "column:NAME" for a node column.
    """

    types: int
    number: int
    method: str


@dataclass(frozen=True)
class TypeSearch:
    """What all starts of the search for types share.

    Attributes:
        network: The graph, or None if its edges stay on the engine.
        cells: The covariates of the nodes.
        labels: The first labels of the nodes, by method, for the methods that were worked out before the search.
        update: "fast" or "mm".
        iterations: The most updates for one start.
        tolerance: The share of the bound below which the gain on offer ends a search.
        seed: The seed of the study.
    """

    network: Network | None
    cells: Cells
    labels: dict[str, IntArray]
    update: str
    iterations: int
    tolerance: float
    seed: int

    def first_memberships(self, start: Start) -> FloatArray:
        """Return the memberships that a start begins with: a row per node and a column per type."""
        if start.method in self.labels:
            return memberships_from_labels(self.labels[start.method], start.types)
        network = self.network
        if network is None:  # the start is then a random one, which needs only the number of nodes
            network = Network(self.cells.size, np.zeros(0, np.int32), np.zeros(0, np.int32))
        rng = generator(self.seed, "start", start.number, start.method)
        return memberships_from_labels(start_labels(network, start.method, start.types, rng), start.types)


def search_from_start(search: TypeSearch, start: Start) -> TypeFit:
    """Run the whole search for types from one start."""
    assert search.network is not None
    model = Blockmodel(EdgeShard.of(search.network, search.cells), search.cells)
    return model.fit(search.first_memberships(start), search.update, search.iterations, search.tolerance)


class GraphWithCovariates(NamedTuple):
    """A graph and the covariates of its nodes."""

    network: Network
    cells: Cells


def design_in_task(graph: GraphWithCovariates, types: IntArray) -> dict[str, Design]:
    """Return the "within" and the "between" regression of a graph, given each node's type."""
    return designs(tally(graph.network, graph.cells, types), graph.cells)


class ScoreSimulation(NamedTuple):
    """What the tasks of `simulated_scores` share: the fitted model, and the within-type terms that need errors."""

    simulation: Simulation
    terms: list[str]


class Scores(NamedTuple):
    """The derivatives of the log pseudo-likelihood for each draw d: `scores[d, t]` and `informations[d, t, u]`."""

    scores: FloatArray
    informations: FloatArray


@or_runaway
def simulated_scores(scoring: ScoreSimulation, chain: Chain) -> Scores:
    """Draw a chain's networks, and return the score and the information of each at the coefficients that drew it."""
    sampler = scoring.simulation.sampler(chain)
    assert isinstance(sampler, PaperSampler)
    model = sampler.model
    scores = []
    informations = []
    for _ in range(chain.draws):
        draw = GraphWithCovariates(sampler.draw_within(), model.cells)
        design = design_in_task(draw, model.types)["within"]
        coefficients = np.array([model.coefficient(("within", term)) for term in design.terms])
        score, information = score_and_information(design, coefficients)
        wanted = [design.terms.index(term) for term in scoring.terms]
        scores.append(score[wanted])
        informations.append(information[np.ix_(wanted, wanted)])
    return Scores(np.array(scores), np.array(informations))


@or_runaway
def simulated_statistics(simulation: Simulation, chain: Chain) -> FloatArray:
    """Run a chain, and return `chain.draws` readings of its statistics, as rows in the order of `within_terms`."""
    sampler = simulation.sampler(chain)
    assert isinstance(sampler, PaperSampler)
    readings = []
    for _ in range(chain.draws):
        sampler.run(int(LIFETIMES_PER_POINT * sampler.lifetime))
        readings.append(sampler.statistics())
    return np.array(readings)
