"""The layered model, and how networks are drawn from it.

Its links are independent, with logit P(i depends on j) = a_i + b_j + w[group of i, group of j]. The sender effects a
and the receiver effects b give each node its observed degrees, and so keep the hubs. The groups are built on the
nodes' layers, so the affinities w keep the graph's depth.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logit

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.model.blocks import SOURCE_COUNT, SOURCE_START, TARGET_COUNT, TARGET_START, IndependentLinks, Rectangles
from vulnspark.model.cells import Cells
from vulnspark.model.layered.classes import NodeClasses, list_blocks


@dataclass(frozen=True)
class LayeredModel:
    """The parameters of the layered model. All effects are in log-odds.

    Attributes:
        group: Each node's group.
        sender: Each node's sender effect. It is -inf for a node without dependencies.
        receiver: Each node's receiver effect. It is -inf for a node without dependents.
        group_pairs: Rows of (source group, target group), for the groups that may link. No others do.
        affinity: The effect of each row of `group_pairs`.
        density: The share of the ordered pairs of nodes that are edges in the observed graph.
        shift: An effect that every pair gets, which stands for a rise in the cost of a dependency.
    """

    group: IntArray
    sender: FloatArray
    receiver: FloatArray
    group_pairs: IntArray
    affinity: FloatArray
    density: float
    shift: float = 0.0

    def costlier(self, percent: float) -> "LayeredModel":
        """Return the model in which a dependency costs `percent` more: its shift is that share of logit(density)."""
        mean_log_odds = float(logit(min(self.density, 1 - 1e-12)))
        return replace(self, shift=percent / 100 * mean_log_odds)

    @cached_property
    def links(self) -> IndependentLinks:
        """The sampler of the model's networks. It has a rectangle for each block of classes, so it may be large."""
        senders = self._classes_by_effect(self.sender)
        receivers = self._classes_by_effect(self.receiver)
        blocks = list_blocks(senders, receivers, self.group_pairs)
        log_odds = (
            senders.by_class(self.sender)[blocks.sender]
            + receivers.by_class(self.receiver)[blocks.receiver]
            + self.affinity[blocks.group_pair]
        )

        nodes = np.append(senders.nodes, receivers.nodes)
        spans = np.empty((len(log_odds), 4), np.int32)
        spans[:, SOURCE_START] = senders.starts[blocks.sender]
        spans[:, SOURCE_COUNT] = senders.sizes[blocks.sender]
        spans[:, TARGET_START] = len(senders.nodes) + receivers.starts[blocks.receiver]
        spans[:, TARGET_COUNT] = receivers.sizes[blocks.receiver]
        no_covariates = Cells((), np.zeros((len(self.group), 0), int))
        return IndependentLinks(Rectangles(nodes, spans), log_odds + self.shift, no_covariates)

    def _classes_by_effect(self, effect: FloatArray) -> NodeClasses:
        """Return the classes of the nodes that have the same group and the same finite effect."""
        _, level = np.unique(effect, return_inverse=True)
        return NodeClasses.of(self.group, level, has_class=np.isfinite(effect))
