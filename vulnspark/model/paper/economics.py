"""Utility, potential and welfare in the paper's game, in which each node chooses its own dependencies."""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, Mask, NumberArray
from vulnspark.arrays.network import Network
from vulnspark.model.paper.terms import PaperModel, two_paths_through


class Payoffs(NamedTuple):
    """What a network is worth to its nodes.

    Attributes:
        utilities: Each node's utility, U_i.
        potential: The potential Q. When a node adds or removes a link, Q changes by as much as that node's utility.
        welfare: The sum of the utilities, W.
    """

    utilities: NumberArray
    potential: float
    welfare: float


def payoffs(model: PaperModel, network: Network) -> Payoffs:
    """Return the utilities, the potential and the welfare of a network.

    From each of its links a node gets the direct utility, and the externality γ for each within-type two-path that
    uses the link. A two-path thus pays two nodes, but it counts once in the potential, so W = Q + γ · two-paths.
    """
    is_within = model.is_within(network)
    direct = _direct_utilities(model, network, is_within)
    indirect = _two_path_utilities(model, network, is_within)
    utilities = np.bincount(network.source, direct + indirect, network.size)
    potential = direct.sum() + indirect.sum() / 2
    return Payoffs(utilities, float(potential), welfare=float(utilities.sum()))


def _direct_utilities(model: PaperModel, network: Network, is_within: Mask) -> FloatArray:
    """Return u_ij for each edge i -> j."""
    pattern = model.cells.pattern(network.source, network.target)
    if_within = model.within_utility()[model.types[network.source], pattern]
    if_between = model.between_utility()[pattern]
    return np.where(is_within, if_within, if_between)


def _two_path_utilities(model: PaperModel, network: Network, is_within: Mask) -> FloatArray:
    """Return, for each edge, the externality times the number of within-type two-paths that use the edge."""
    utilities = np.zeros(network.edges)
    utilities[is_within] = model.externality * two_paths_through(network.where(is_within))
    return utilities
