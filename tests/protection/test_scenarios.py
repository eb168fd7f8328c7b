"""The task that measures scenarios, called directly, as the benchmarks call it."""

import numpy as np
import pytest

from tests.support import NOTHING, hub_network, igraph_systemicness
from vulnspark.contagion.samples import EXACT
from vulnspark.model.cells import Cells
from vulnspark.model.paper.sampler import ChainPlan
from vulnspark.model.paper.terms import PaperModel
from vulnspark.protection.ranking import Candidates, Ranker
from vulnspark.tasks.draws import Chain, Simulation
from vulnspark.tasks.policies import BASELINE, Experiment, measure_scenarios


@pytest.mark.parametrize("applications", [0, 2])
def test_a_models_draws_are_measured_without_any_observed_graph(applications):
    size, steps = 12, 3
    nodes = np.arange(size, dtype=np.int32)
    coefficients = {("within", "edges"): -1, ("within", "twopath"): -0.1}
    model = PaperModel(Cells(("size",), nodes[:, None] % 2), nodes % 3, coefficients)
    simulation = Simulation(hub_network(size), {"paper": model}, ChainPlan(), 0)
    ranker = Ranker(Candidates.all_of(size), 0, steps)
    experiment = Experiment(simulation, ranker, {BASELINE: NOTHING}, False, 1, {}, EXACT, applications=applications)
    chain = Chain("paper", 0, 0, 1)

    measured = measure_scenarios(experiment, chain, [BASELINE])

    sampler = simulation.sampler(chain)
    sampler.start_trace(chain.draws)
    pairs = igraph_systemicness(sampler.draw(), steps).sum(axis=1)
    assert pairs[0] > 0
    assert measured.means[0, 0] == pytest.approx(pairs / (size - applications))
