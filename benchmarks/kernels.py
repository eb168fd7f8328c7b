"""Benchmarks of the kernels, on one core and after compilation.

Several rows have the yardstick T as their baseline. It is the time that igraph takes to count every node's dependents
within 1 to 5 steps, on a simulated network of the paper's size.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import igraph
import numpy as np
import pandas as pd

from benchmarks.baselines import counts_by_igraph, traced_by_igraph
from benchmarks.measure import Row, best_time, race, real_data, timed
from tests.support import COVARIATES, REFERENCE, as_igraph, real_network, reference
from vulnspark.arrays import FloatArray, IntArray, NumberArray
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

_TYPES = 10
"""The number of types, as in the paper."""

_MM_STEPS = 300
"""The number of MM updates whose lower bound the fast updates must reach."""


@cache
def published_model(shrink: int = 1) -> PaperModel:
    """Return the model with the paper's coefficients, our calibration of its types' sizes, and random covariates.

    Every type is made `shrink` times smaller.
    """
    rng = generator(0, "benchmark")
    type_sizes = np.array(PAPER_SIZES) // shrink
    types = rng.permutation(np.repeat(np.arange(_TYPES, dtype=np.int32), type_sizes))
    with paper_estimates() as path:
        coefficients = read_coefficients(LocalLocation(Path(path)), COVARIATES, encoding=None, decimal=None)
    coefficients["between", "edges"] += np.log(shrink)  # A node then has as many links between types at any size.
    levels = rng.integers(4, size=(len(types), len(COVARIATES)))
    return PaperModel(Cells(COVARIATES, levels), types, coefficients)


def rows(debian: Network, debian_parts: Parts) -> Iterator[Row]:
    """Yield the row of each kernel, except those whose data set is not at hand."""
    sampler = PaperSampler(published_model(), ChainPlan(), generator(0))
    drawn = sampler.draw()
    yardstick = as_igraph(drawn)

    yield _mean_counts(drawn, yardstick)
    yield _counts_per_node("Debian", debian)
    yield _traced_counts(debian_parts)
    if pypi := real_data("pypi-2023"):
        yield _counts_per_node("pypi-2023", real_network(pypi))

    network, cells, types = reference("paper-size")
    yield _type_update(network, cells, types, yardstick)
    if cargo := real_data("cargo"):
        yield _against_mm(cargo)
    yield _regressions(network, cells, types, yardstick)
    yield _against_yardstick("A million sampler proposals", lambda: sampler.run(1_000_000), yardstick, target=9)


def _against_yardstick(
    work: str, ours: Callable[[], object], yardstick: igraph.Graph, target: float, baseline: str = "T"
) -> Row:
    """Time `ours` against T, which is igraph's counts on the graph `yardstick`."""
    times = race(ours, lambda: counts_by_igraph(yardstick))
    return Row(work, baseline, times.ours, times.theirs, target)


def _mean_counts(drawn: Network, yardstick: igraph.Graph) -> Row:
    """Time the mean systemicness of a simulated network, which igraph has as `yardstick`."""

    def our_means() -> FloatArray:
        means, _ = mean_systemicness(Reach(Paths.collapsed(drawn), steps=5))
        return means

    assert np.array_equal(our_means(), counts_by_igraph(yardstick).mean(axis=1))
    work = "Mean systemicness, k = 1..5, of a simulated network"
    baseline = "igraph's `neighborhood_size` for each k: T"
    return _against_yardstick(work, our_means, yardstick, target=15, baseline=baseline)


def _counts_per_node(name: str, network: Network) -> Row:
    """Time every node's collapsed counts for k = 1..5 against igraph's."""

    def our_counts() -> NumberArray:
        return Reach(Paths.collapsed(network), steps=5).counts()

    their_counts = partial(counts_by_igraph, as_igraph(network))
    assert np.array_equal(our_counts(), their_counts())
    times = race(our_counts, their_counts, rounds=3)
    return Row(f"Per-node systemicness, {name}", "igraph", times.ours, times.theirs, target=3)


def _traced_counts(parts: Parts) -> Row:
    """Time every node's traced counts against igraph's. Building the search graph is timed for neither."""
    paths = Paths.traced(parts)
    assert paths.owner is not None

    def our_counts() -> NumberArray:
        return Reach(paths, steps=5).counts()[-1]

    their_counts = partial(traced_by_igraph, as_igraph(paths.graph), paths.owner, paths.size)
    assert np.array_equal(our_counts(), their_counts())
    times = race(our_counts, their_counts, rounds=3)
    baseline = "igraph's `neighborhood`, at k = 5 alone"
    return Row("Traced systemicness, Debian", baseline, times.ours, times.theirs, target=3)


def _type_update(network: Network, cells: Cells, types: IntArray, yardstick: igraph.Graph) -> Row:
    """Time one fast update of the memberships, starting from the given types."""
    model = Blockmodel(EdgeShard.of(network, cells), cells)
    state = model.state(memberships_from_labels(types, _TYPES))
    updated, _ = model.update(state, "fast")
    assert updated.bound > state.bound
    return _against_yardstick("One type update", lambda: model.update(state, "fast"), yardstick, target=60)


def _regressions(network: Network, cells: Cells, types: IntArray, yardstick: igraph.Graph) -> Row:
    """Time both regressions on the reference network of the paper's size, and check one estimate against bigergm's."""

    def our_estimates() -> dict[Term, float]:
        estimates = estimate(designs(tally(network, cells, types), cells))
        return {term.key: term.value for term in estimates}

    their_estimates = pd.read_csv(REFERENCE / "paper-size/mple_within.csv", index_col=0)["estimate"]
    assert abs(our_estimates()["within", "twopath"] - their_estimates["twopath"]) < 1e-6
    return _against_yardstick("Both regressions, design matrix included", our_estimates, yardstick, target=3)


def _against_mm(cargo: Path) -> Row:
    """Time `_MM_STEPS` MM updates on Cargo's graph, and as many fast updates as reach the same lower bound."""
    network = real_network(cargo)
    nodes = pd.read_csv(cargo / "nodes.csv.gz", dtype=str).sort_values("id")
    covariates = ("repo_created", "stars", "size_kb")
    bins = [cut(name, interpret(nodes[name], name).values).bins for name in covariates]
    cells = Cells(covariates, np.column_stack(bins))
    model = Blockmodel(EdgeShard.of(network, cells), cells)
    start = memberships_from_labels(communities(network, "leiden", generator(0)), _TYPES)

    model.fit(start, "mm", iterations=1, tolerance=0)  # This compiles the kernels.
    theirs, mm_fit = timed(lambda: model.fit(start, "mm", iterations=_MM_STEPS, tolerance=0))
    fast_fit = model.fit(start, "fast", iterations=_MM_STEPS, tolerance=0)
    fast_updates = int(np.searchsorted(fast_fit.bounds, mm_fit.bounds[-1]))
    assert fast_updates <= _MM_STEPS
    ours = best_time(lambda: model.fit(start, "fast", iterations=fast_updates, tolerance=0))
    work = f"The bound of {_MM_STEPS} MM steps on Cargo ({fast_updates} fast updates)"
    return Row(work, "`--update mm`", ours, theirs, target=20)
