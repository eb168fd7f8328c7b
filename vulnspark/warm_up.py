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

_NODES = np.arange(12, dtype=np.int32)
_NETWORK = Network.of(12, _NODES[1:], _NODES[1:] // 2)


def _models() -> None:
    cells = Cells(("size",), _NODES[:, None] % 2)
    search_from_start(TypeSearch(_NETWORK, cells, {}, "fast", 2, 0, 0), Start(2, 1, "random"))
    model = PaperModel(cells, _NODES % 3, {("within", "edges"): -1, ("within", "twopath"): -0.1})
    simulated_scores(
        ScoreSimulation(Simulation(_NETWORK, {"paper": model}, ChainPlan(), 0), ["edges"]), Chain("paper", 0, 0, 1)
    )
    fit_groupings(GraphWithCommunities(_NETWORK, _NODES % 2), 0)


def _contagion() -> None:
    weak_components(_NETWORK)
    gather(b"a,b\n", find_records(b"a,b\n", b",", True), b",", np.arange(1), 0, False)
    parts = Parts(6, _NODES // 2, _NODES >= 0, _NETWORK.source, _NETWORK.target)
    for paths in (Paths.collapsed(_NETWORK), Paths.traced(parts)):
        for depth in (1, 3):
            Reach(paths, 3).counts(queue_depth=depth)
        choose(ListInputs(Ranker(Candidates.all_of(paths.size), 2, 3), paths, EXACT, 0), [BEST], [2])


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for compiling in [pool.submit(_models), pool.submit(_contagion)]:
            compiling.result()
