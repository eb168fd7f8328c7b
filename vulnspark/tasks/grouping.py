"""The task that chooses the groups of the layered model, and fits it.

Fine groups make the model's networks resemble the observed graph, but groups that are too fine make them copies of
it. So groupings are tried from fine to plain. The first is taken whose draws have about the observed systemicness
while they repeat few of the observed edges. If none does, the closest is taken.

A grouping starts from each node's layer. It may also tell nodes apart by their neighbourhood, by their systemicness,
and by their exposure, which is the number of their dependencies within five steps.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray, Mask, NumberArray
from vulnspark.arrays.compiled import generator
from vulnspark.arrays.labels import number_rows
from vulnspark.arrays.network import Network
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, mean_systemicness, node_systemicness
from vulnspark.contagion.samples import Sampling
from vulnspark.model.communities import neighbourhoods
from vulnspark.model.layered.fitting import ScaledModel, fit_layered
from vulnspark.model.layered.layers import layers
from vulnspark.model.layered.model import LayeredModel

CLOSE_ENOUGH = 1.3
"""The factor by which a good grouping's mean systemicness may differ from the observed one."""

FEW_REPEATED = 0.26
"""The largest share of the observed edges that a good grouping's draws repeat."""

MOST_REPEATED = 0.45
"""The largest share that is put up with when no grouping is good."""

_MAX_EDGES_FOR_NEIGHBOURHOODS = 5_000_000
"""The most edges for which neighbourhoods are worked out. Past this, the communities from `ingest` stand in."""

_STEPS = 5
"""The largest k for which k-step systemicness and exposure are counted."""

_MAX_LAYERS = 64
"""The most layers that are kept apart. In a deeper graph, close layers are merged."""

_MIN_HUB_DEPENDENTS = 30
"""A hub has more direct dependents than this, and more than the square root of the number of edges."""

_MAX_TRIAL_DRAWS = 32
"""The most networks that are drawn to judge a grouping."""

_TRIAL_EDGES = 400_000
"""About how many edges are drawn in all to judge a grouping, so a large graph gets a single draw."""

_SAMPLING_OF_MEANS = Sampling(1e8)
"""The edge visits that one count of the mean systemicness may take."""

_SAMPLING_OF_NODES = Sampling(2e9)
"""The edge visits that the count of every node's systemicness may take."""


class _Recipe(NamedTuple):
    """What a grouping tells nodes apart by, beside their layer.

    Attributes:
        neighbourhoods: The number of neighbourhoods that are kept apart. The last of them takes in all smaller ones.
        systemicness_ratio: Systemicness is binned by the powers of this ratio, or ignored if it is None.
        exposure_ratio: The same for exposure.
    """

    neighbourhoods: int
    systemicness_ratio: float | None = None
    exposure_ratio: float | None = None


_RECIPES = (
    _Recipe(640, systemicness_ratio=2),
    _Recipe(640, systemicness_ratio=4),
    _Recipe(40, systemicness_ratio=4),
    _Recipe(20, systemicness_ratio=4),
    _Recipe(10, systemicness_ratio=4),
    _Recipe(10),
    _Recipe(1, systemicness_ratio=4, exposure_ratio=2),
    _Recipe(1, systemicness_ratio=2, exposure_ratio=1.4),
    _Recipe(1, systemicness_ratio=4),
    _Recipe(1),
)
"""The groupings in the order in which they are tried."""


class _NodeTraits(NamedTuple):
    """What groupings are made from. Each array has an element per node, and `layer` has close layers merged."""

    layer: IntArray
    neighbourhood: IntArray
    is_hub: Mask
    systemicness: NumberArray
    exposure: NumberArray


class Grouping(NamedTuple):
    """How well one grouping did, as a row of the table `layered_fit`.

    Attributes:
        grouping: What the nodes are told apart by, in words.
        groups: The number of groups.
        margin_error: The share of the edges by which the fit misses the degrees or the totals between groups.
        ratio: The largest factor between the draws' mean k-step systemicness and the observed one, over k = 1 to 5.
        repeated: The share of the observed edges that a draw repeats.
        chosen: Whether this is the grouping that is used.
    """

    grouping: str
    groups: int
    margin_error: float
    ratio: float
    repeated: float
    chosen: bool = False


class GraphWithCommunities(NamedTuple):
    """A graph, and the community that `ingest` found for each of its nodes."""

    network: Network
    community: IntArray


class LayeredFit(NamedTuple):
    """Each node's layer, the model with the best grouping, and all groupings that were fitted."""

    layer: IntArray
    model: LayeredModel
    tried: list[Grouping]


def fit_groupings(graph: GraphWithCommunities, seed: int) -> LayeredFit:
    """Fit the layered model with one grouping after another until one is good, and return the best."""
    network = graph.network
    layer = layers(network)
    traits = _node_traits(graph, layer, seed)
    observed_means = _mean_systemicness(network, seed)

    models = []
    tried = []
    for description, group in _groupings(traits):
        fitted = fit_layered(network, group)
        if fitted is None:
            continue
        grouping = _judge(description, fitted, network, observed_means, seed)
        models.append(fitted.model)
        tried.append(grouping)
        if grouping.ratio <= CLOSE_ENOUGH and grouping.repeated <= FEW_REPEATED:
            break

    best = min(range(len(tried)), key=lambda index: _faults(tried[index]))
    tried[best] = tried[best]._replace(chosen=True)
    return LayeredFit(layer, models[best], tried)


def _faults(grouping: Grouping) -> tuple[float, float, float]:
    """Return a sort key by which the best grouping comes first.

    Repeating too many edges counts most, and missing the systemicness next. Among the rest, fewer repeats are better.
    """
    return max(grouping.repeated, MOST_REPEATED), max(grouping.ratio, CLOSE_ENOUGH), grouping.repeated


def _node_traits(graph: GraphWithCommunities, layer: IntArray, seed: int) -> _NodeTraits:
    """Work out what the groupings are made from."""
    network = graph.network
    if network.edges <= _MAX_EDGES_FOR_NEIGHBOURHOODS:
        neighbourhood = neighbourhoods(network, generator(seed, "neighbourhoods"))
    else:
        neighbourhood = graph.community

    if layer.max() >= _MAX_LAYERS:
        layer = _log_bins(layer, ratio=(layer.max() + 1.0) ** (1 / _MAX_LAYERS))
    # A hub in a group of its own would have its edges copied, so hubs get coarser layers, and no neighbourhood.
    is_hub = network.in_degree() > max(network.edges**0.5, _MIN_HUB_DEPENDENTS)
    layer = np.where(is_hub, _log_bins(layer, ratio=2), layer)

    reversed_network = Network(network.size, network.target, network.source)
    systemicness = _systemicness_by_node(network, seed)
    exposure = _systemicness_by_node(reversed_network, seed)
    return _NodeTraits(layer, neighbourhood, is_hub, systemicness, exposure)


def _groupings(traits: _NodeTraits) -> Iterator[tuple[str, IntArray]]:
    """Yield a description and each node's group for every grouping, from fine to plain. The last has one group."""
    available = traits.neighbourhood.max() + 1
    recipes = [recipe._replace(neighbourhoods=min(recipe.neighbourhoods, available)) for recipe in _RECIPES]
    for recipe in dict.fromkeys(recipes):  # with few neighbourhoods, some recipes are the same
        columns = _group_columns(traits, recipe)
        yield ", ".join(columns), number_rows(np.column_stack(list(columns.values())))
    yield "degrees alone", np.zeros(len(traits.layer), np.int32)


def _group_columns(traits: _NodeTraits, recipe: _Recipe) -> dict[str, IntArray]:
    """Return the labels that the nodes of a group must all share, each under its description."""
    columns = {"layer": traits.layer}
    kept = recipe.neighbourhoods
    if kept > 1:
        merged = np.minimum(traits.neighbourhood, kept - 1)
        columns[f"{kept} neighbourhoods"] = np.where(traits.is_hub, kept, merged)  # all hubs share one more label
    if recipe.systemicness_ratio is not None:
        ratio = recipe.systemicness_ratio
        columns[f"systemicness in powers of {ratio}"] = _log_bins(traits.systemicness, ratio)
    if recipe.exposure_ratio is not None:
        ratio = recipe.exposure_ratio
        columns[f"exposure in powers of {ratio}"] = _log_bins(traits.exposure, ratio)
    return columns


def _judge(description: str, fitted: ScaledModel, network: Network, observed_means: FloatArray, seed: int) -> Grouping:
    """Draw some networks from a fitted model, and compare them with the observed graph."""
    rng = generator(seed, "grouping")
    model = replace(fitted.model)  # a copy, so that the model that is kept does not hold on to its large sampler
    draw_count = min(_MAX_TRIAL_DRAWS, 1 + _TRIAL_EDGES // network.edges)
    draws = [model.links.draw(rng) for _ in range(draw_count)]

    ratios = np.mean([_mean_systemicness(draw, seed) for draw in draws], axis=0) / observed_means
    worst_factor = np.exp(np.abs(np.log(np.maximum(ratios, 1e-9))).max())
    repeated = np.mean([draw.shared_with(network).sum() for draw in draws]) / network.edges
    return Grouping(description, int(model.group.max()) + 1, fitted.margin_error, float(worst_factor), float(repeated))


def _mean_systemicness(network: Network, seed: int) -> FloatArray:
    """Return the mean k-step systemicness for k = 1 to 5."""
    means, _errors = mean_systemicness(Reach(Paths.collapsed(network), _STEPS), _SAMPLING_OF_MEANS, seed)
    return means


def _systemicness_by_node(network: Network, seed: int) -> NumberArray:
    """Return each node's 5-step systemicness, which on a large graph is estimated from a sample."""
    reach = Reach(Paths.collapsed(network), _STEPS)
    starts = _SAMPLING_OF_NODES.size(network.size, reach.work_per_start)
    return node_systemicness(reach, starts, seed)[-1]


def _log_bins(values: NumberArray, ratio: float) -> IntArray:
    """Return bin 0 for each zero, and for each other value the smallest b with value + 1 <= ratio ** b."""
    return np.ceil(np.log1p(values) / np.log(ratio) - 1e-9).astype(np.int32)
