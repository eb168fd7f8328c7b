"""Utility, potential and welfare in the paper's game."""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.network import Network
from vulnspark.model.paper.terms import PaperModel, two_paths_through


class Payoffs(NamedTuple):
    utilities: Array
    potential: float
    welfare: float


def payoffs(model: PaperModel, network: Network) -> Payoffs:
    """U_i, Q and W = Σ U_i.

    A node gets u_ij from each of its links, and γ for each within-type two-path that such a link is part of. A
    two-path pays two nodes but counts once in the potential, so W = Q + γ · two-paths.
    """
    within = model.is_within(network)
    pattern = model.cells.pattern(network.source, network.target)
    inner = model.within_utility()[model.types[network.source], pattern]
    direct = np.where(within, inner, model.between_utility()[pattern])
    shared = np.zeros(network.edges)
    shared[within] = model.externality * two_paths_through(network.where(within))
    utilities = np.bincount(network.source, direct + shared, network.size)
    return Payoffs(utilities, float(direct.sum() + shared.sum() / 2), float(utilities.sum()))
