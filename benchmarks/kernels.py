"""Kernels on one core, after compilation."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import igraph
import numpy as np
import pandas as pd

from benchmarks.baselines import traced_by_igraph
from benchmarks.measure import Row, best_time, race, real_data, timed
from tests.support import COVARIATES, REFERENCE, as_igraph, real_network, reference
from vulnspark.arrays import Array
from vulnspark.arrays.compiled import generator
from vulnspark.arrays.network import Network
from vulnspark.arrays.parts import Parts
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, mean_systemicness
from vulnspark.graph.bins import cut
from vulnspark.model.cells import Cells
from vulnspark.model.communities import communities
from vulnspark.model.paper.design import designs, tally
from vulnspark.model.paper.estimates import estimate
from vulnspark.model.paper.sampler import ChainPlan, PaperSampler
from vulnspark.model.paper.shard import EdgeShard
from vulnspark.model.paper.terms import PaperModel, Term
from vulnspark.model.paper.types import Blockmodel, memberships_from_labels
from vulnspark.rundir.location import LocalLocation
from vulnspark.sources.lists import read_coefficients
from vulnspark.stages.synth import PAPER_SIZES, paper_estimates
from vulnspark.text.values import interpret


@cache
def published_model(shrink: int = 1) -> PaperModel:
    """The paper's coefficients at our calibration of its types, or with every type `shrink` times smaller."""
    rng = generator(0, "benchmark")
    types = rng.permutation(np.repeat(np.arange(10, dtype=np.int32), np.array(PAPER_SIZES) // shrink))
    with paper_estimates() as path:
        coefficients = read_coefficients(LocalLocation(Path(path)), COVARIATES, None, None)
    between = ("between", "edges")  # as many between-type links a node at any size
    coefficients[between] += np.log(shrink)
    return PaperModel(Cells(COVARIATES, rng.integers(4, size=(len(types), 3))), types, coefficients)


def neighbourhoods(graph: igraph.Graph) -> Array:
    return np.array([graph.neighborhood_size(order=k, mode="in", mindist=1) for k in range(1, 6)])


def rows(debian: Network, parts: Parts) -> Iterator[Row]:
    sampler = PaperSampler(published_model(), ChainPlan(), generator(0))
    drawn = sampler.draw()
    graph = as_igraph(drawn)
    assert np.array_equal(mean_systemicness(Reach(Paths.collapsed(drawn), 5))[0], neighbourhoods(graph).mean(axis=1))

    def against_t(work: str, ours: Callable[[], object], target: float, baseline: str = "T") -> Row:
        return Row(work, baseline, *race(ours, lambda: neighbourhoods(graph)), target)

    work = "Mean systemicness, k = 1..5, of a simulated network"
    yield against_t(
        work,
        lambda: mean_systemicness(Reach(Paths.collapsed(drawn), 5)),
        15,
        "igraph's `neighborhood_size` for each k: T",
    )
    yield _per_node("Debian", debian)
    yield _traced(parts)
    if folder := real_data("pypi-2023"):
        yield _per_node("pypi-2023", real_network(folder))

    network, cells, types = reference("paper-size")
    model = Blockmodel(EdgeShard.of(network, cells), cells)
    state = model.state(memberships_from_labels(types, 10))
    assert model.update(state, "fast")[0].bound > state.bound
    yield against_t("One type update", lambda: model.update(state, "fast"), 60)
    if folder := real_data("cargo"):
        yield _against_mm(folder)

    def regressions() -> dict[Term, float]:
        return {term.key: term.value for term in estimate(designs(tally(network, cells, types), cells))}

    theirs = pd.read_csv(REFERENCE / "paper-size/mple_within.csv", index_col=0)["estimate"]
    assert abs(regressions()["within", "twopath"] - theirs["twopath"]) < 1e-6
    yield against_t("Both regressions, design matrix included", regressions, 3)
    yield against_t("A million sampler proposals", lambda: sampler.run(1_000_000), 9)


def _per_node(name: str, network: Network) -> Row:
    graph = as_igraph(network)
    assert np.array_equal(Reach(Paths.collapsed(network), 5).counts(), neighbourhoods(graph))
    ours, theirs = race(lambda: Reach(Paths.collapsed(network), 5).counts(), lambda: neighbourhoods(graph), 3)
    return Row(f"Per-node systemicness, {name}", "igraph", ours, theirs, 3)


def _traced(parts: Parts) -> Row:
    paths = Paths.traced(parts)
    ours, theirs = (
        lambda: Reach(paths, 5).counts()[-1],
        partial(traced_by_igraph, as_igraph(paths.graph), paths.owner, paths.size),
    )
    assert np.array_equal(ours(), theirs())
    return Row("Traced systemicness, Debian", "igraph's `neighborhood`, at k = 5 alone", *race(ours, theirs, 3), 3)


def _against_mm(folder: Path) -> Row:
    network, nodes = real_network(folder), pd.read_csv(folder / "nodes.csv.gz", dtype=str).sort_values("id")
    names = ("repo_created", "stars", "size_kb")
    cells = Cells(names, np.column_stack([cut(name, interpret(nodes[name], name).values)[0] for name in names]))
    model, start = (
        Blockmodel(EdgeShard.of(network, cells), cells),
        memberships_from_labels(communities(network, "leiden", generator(0)), 10),
    )
    model.fit(start, "mm", 1, 0)
    theirs, slow = timed(lambda: model.fit(start, "mm", 300, 0))
    needed = int(np.searchsorted(model.fit(start, "fast", 300, 0).bounds, slow.bounds[-1]))
    assert needed <= 300
    ours = best_time(lambda: model.fit(start, "fast", needed, 0))
    return Row(f"The bound of 300 MM steps on Cargo ({needed} fast updates)", "`--update mm`", ours, theirs, 20)
