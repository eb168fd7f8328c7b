"""Choose the layered model's groups: the finest that give the observed systemicness without copying the graph."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import generator
from vulnspark.arrays.labels import number_rows
from vulnspark.arrays.network import Network
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, mean_systemicness, node_systemicness
from vulnspark.contagion.samples import Sampling
from vulnspark.model.communities import neighbourhoods
from vulnspark.model.layered.model import LayeredModel, fit_layered, layers

CLOSE_ENOUGH = 1.3
FEW_REPEATED, MOST_REPEATED = 0.26, 0.45
_REGROUPED_EDGES = 5_000_000  # past this, the communities of ingest stand in for neighbourhoods
_STEPS = 5
_MAX_LAYERS, _SMALLEST_HUB = 64, 30
_SAMPLING = Sampling(1e8)

# Each rung: neighbourhoods kept apart, then the ratio of the classes of systemicness and of exposure (0 for none).
# A node's exposure is its number of dependencies within five steps.
_LADDER = (
    (640, 2, 0),
    (640, 4, 0),
    (40, 4, 0),
    (20, 4, 0),
    (10, 4, 0),
    (10, 0, 0),
    (1, 4, 2),
    (1, 2, 1.4),
    (1, 4, 0),
    (1, 0, 0),
)


class Grouping(NamedTuple):
    """One rung's fit. `ratio` is its worst factor from the observed mean systemicness, over k = 1 to 5."""

    grouping: str
    groups: int
    margin_error: float
    ratio: float
    repeated: float
    chosen: bool = False


class Partitioned(NamedTuple):
    network: Network
    community: Array


class LayeredFit(NamedTuple):
    """Each node's layer, the best model, and the rungs that were tried."""

    layer: Array
    model: LayeredModel
    tried: list[Grouping]


def fit_groupings(graph: Partitioned, seed: int) -> LayeredFit:
    network, community = graph.network, graph.community
    if network.edges <= _REGROUPED_EDGES:
        community = neighbourhoods(network, generator(seed, "neighbourhoods"))
    layer, hub = layers(network), network.in_degree() > max(network.edges**0.5, _SMALLEST_HUB)
    depth = layer if layer.max() < _MAX_LAYERS else _classes(layer, (layer.max() + 1.0) ** (1 / _MAX_LAYERS))
    depth = np.where(hub, _classes(depth, 2), depth)  # a hub in a group of its own would have its edges copied
    reaches = [
        _reach(Paths.collapsed(way), seed) for way in (network, Network(network.size, network.target, network.source))
    ]
    observed = mean_systemicness(Reach(Paths.collapsed(network), _STEPS), _SAMPLING, seed)[0]
    tried: list[Grouping] = []
    models = []
    for description, columns in _rungs(depth, community, hub, reaches):
        group = number_rows(np.column_stack(columns))
        if fitted := fit_layered(network, group):
            models.append(fitted[0])
            tried.append(_judged(description, *fitted, network, observed, seed))
            if tried[-1].ratio <= CLOSE_ENOUGH and tried[-1].repeated <= FEW_REPEATED:
                break
    ranked = [(max(one.repeated, MOST_REPEATED), max(one.ratio, CLOSE_ENOUGH), one.repeated) for one in tried]
    best = ranked.index(min(ranked))
    tried[best] = tried[best]._replace(chosen=True)
    return LayeredFit(layer, models[best], tried)


def _rungs(depth: Array, community: Array, hub: Array, reaches: list[Array]) -> Iterator[tuple[str, list[Array]]]:
    for communities, *ratios in dict.fromkeys((min(kept, community.max() + 1), *rest) for kept, *rest in _LADDER):
        columns = {"layer": depth}
        if communities > 1:
            columns[f"{communities} neighbourhoods"] = np.where(
                hub, communities, np.minimum(community, communities - 1)
            )
        for name, reach, ratio in zip(("systemicness", "exposure"), reaches, ratios, strict=True):
            if ratio:
                columns[f"{name} in powers of {ratio}"] = _classes(reach, ratio)
        yield ", ".join(columns), list(columns.values())
    yield "degrees alone", [np.zeros_like(depth)]


def _judged(
    description: str, model: LayeredModel, margin_error: float, network: Network, observed: Array, seed: int
) -> Grouping:
    rng, trial = generator(seed, "grouping"), replace(model)  # a copy, so that its table of links is not kept
    draws = [trial.links.draw(rng) for _ in range(min(32, 1 + 400_000 // network.edges))]
    ratios = (
        np.mean([mean_systemicness(Reach(Paths.collapsed(draw), _STEPS), _SAMPLING, seed)[0] for draw in draws], axis=0)
        / observed
    )
    worst = np.exp(np.abs(np.log(np.maximum(ratios, 1e-9))).max())
    repeated = np.mean([draw.shared_with(network).sum() for draw in draws]) / network.edges
    return Grouping(description, int(model.group.max()) + 1, margin_error, float(worst), float(repeated))


def _reach(paths: Paths, seed: int) -> Array:
    reach = Reach(paths, _STEPS)
    return node_systemicness(reach, Sampling(2e9).size(paths.size, reach.work_per_start), seed)[-1]


def _classes(values: Array, ratio: float) -> Array:
    """0 for none, then a class per power of `ratio`."""
    return np.ceil(np.log1p(values) / np.log(ratio) - 1e-9).astype(np.int32)
