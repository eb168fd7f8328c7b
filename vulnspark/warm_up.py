"""Compile the kernels ahead of their first use, on a tiny graph: `python -m vulnspark.warm_up`."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from vulnspark.arrays.network import Network
from vulnspark.arrays.parts import Parts
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach
from vulnspark.contagion.samples import EXACT
from vulnspark.graph.components import weak_components
from vulnspark.model.cells import Cells
from vulnspark.model.paper.sampler import ChainPlan
from vulnspark.model.paper.terms import PaperModel
from vulnspark.parsing.fields import find_records, gather
from vulnspark.protection.choosing import choose
from vulnspark.protection.policies import BEST
from vulnspark.protection.ranking import Candidates, ListInputs, Ranker
from vulnspark.tasks.draws import Chain, Simulation
from vulnspark.tasks.fitting import ScoreSimulation, Start, TypeSearch, search_from_start, simulated_scores
from vulnspark.tasks.grouping import GraphWithCommunities, fit_groupings

_SIZE = 12
_NODES = np.arange(_SIZE, dtype=np.int32)
_TREE = Network.of(_SIZE, _NODES[1:], _NODES[1:] // 2)
"""A binary tree, in which each node depends on its parent."""


def _compile_models() -> None:
    """Fit and simulate both models, which calls each of their kernels."""
    cells = Cells(("size",), _NODES[:, None] % 2)
    search = TypeSearch(_TREE, cells, {}, "fast", iterations=2, tolerance=0, seed=0)
    search_from_start(search, Start(2, 1, "random"))

    model = PaperModel(cells, _NODES % 3, {("within", "edges"): -1, ("within", "twopath"): -0.1})
    simulation = Simulation(_TREE, {"paper": model}, ChainPlan(), seed=0)
    simulated_scores(ScoreSimulation(simulation, ["edges"]), Chain("paper", cost_rise=0, number=0, draws=1))

    fit_groupings(GraphWithCommunities(_TREE, _NODES % 2), 0)


def _compile_counts() -> None:
    """Parse a row, count and protect. A graph with parts and one without are compiled separately."""
    weak_components(_TREE)
    row = b"a,b\n"
    gather(row, find_records(row, b",", True), b",", np.arange(1), 0, False)

    two_parts_each = Parts(_SIZE // 2, _NODES // 2, np.ones(_SIZE, bool), _TREE.source, _TREE.target)
    for paths in (Paths.collapsed(_TREE), Paths.traced(two_parts_each)):
        for queue_depth in (1, 3):  # The first goes on by sweeps, and the second by the queue alone.
            Reach(paths, 3).counts(queue_depth=queue_depth)
        ranker = Ranker(Candidates.all_of(paths.size), 2, 3)
        choose(ListInputs(ranker, paths, EXACT, 0), [BEST], [2])


def main() -> None:
    """Compile the kernels into numba's cache, in two processes at once."""
    with ProcessPoolExecutor(2) as pool:
        for compiling in [pool.submit(_compile_models), pool.submit(_compile_counts)]:
            compiling.result()


if __name__ == "__main__":
    main()
