"""Step 1: the nodes' hidden types, by variational EM on a stochastic blockmodel.

This step ignores the externality. In the blockmodel each link is independent, with a probability that depends on the
types of its two ends and on the pair's pattern. The paper's symbols are:

    ξ    `memberships[i, k]`         the probability that node i has type k
    η    `shares[k]`                 the share of the nodes that have type k
    π    `link_rates[m, k, l]`       the probability of a link of pattern m from type k to type l
    Ω    `node_likelihoods[i, k]`    the expected log-likelihood of node i's links and non-links, were it of type k

The search raises a lower bound on the log-likelihood by two steps in turn. The E-step, in the module `memberships`,
finds better memberships. The M-step finds the shares and link rates that suit those best. Neither visits the N² pairs:
`Cells` sums over all pairs as if none were linked, and sums over the edges correct that.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import betaln, gammaln

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.floatrows import add_row
from vulnspark.arrays.labels import renumber_by_size
from vulnspark.model.cells import Cells
from vulnspark.model.paper.memberships import BestMemberships, best_memberships, minorizer_peak

_SMALLEST_STEP = 2.0**-20
"""The smallest share of the way to the best memberships that the fast update tries."""

_TINY = 1e-300
"""Stands in for zero in a logarithm or a divisor."""

_START_ODDS = 1000
"""The odds with which a node starts on the type of its label, against each other type."""


class EdgeSums(Protocol):
    """The sums over a graph's edges that an update needs, wherever the edges are kept. `EdgeShard` has the formulas."""

    def links(self, memberships: FloatArray) -> FloatArray:
        """Return, at `[m, k, l]`, the expected number of edges of pattern m from type k to type l."""

    def add_edge_terms(self, memberships: FloatArray, log_odds: FloatArray, into: FloatArray) -> None:
        """Add to `into[i, k]` the expected sum of the `log_odds` of node i's edges, were it of type k."""


@dataclass(frozen=True)
class State:
    """Memberships, with the parameters that suit them best and the lower bound there.

    Attributes:
        memberships: At `[i, k]`, the probability that node i has type k.
        group_totals: `Cells.group_totals` of the memberships.
        links: At `[m, k, l]`, the expected number of edges of pattern m from type k to type l.
        pairs: The same for all ordered pairs, whether linked or not.
        link_rates: Links over pairs, kept away from 0 and 1.
        shares: Each type's share of the nodes.
        entropy: The entropy of the memberships, summed over the nodes.
        bound: The lower bound on the log-likelihood.
    """

    memberships: FloatArray
    group_totals: list[FloatArray]
    links: FloatArray
    pairs: FloatArray
    link_rates: FloatArray
    shares: FloatArray
    entropy: float
    bound: float


@dataclass(frozen=True)
class TypeFit:
    """The result of one search for types.

    Attributes:
        types: Each node's most probable type, numbered from 0 by falling size.
        bounds: The lower bound at the start and after each update.
        converged: False if the limit on updates ended the search.
        icl: The integrated classification likelihood of `types`, by which numbers of types are compared.
    """

    types: IntArray
    bounds: list[float]
    converged: bool
    icl: float

    @property
    def updates(self) -> int:
        """The number of updates that were made."""
        return len(self.bounds) - 1

    @property
    def types_used(self) -> int:
        """The number of types that have any nodes."""
        return int(self.types.max()) + 1


@dataclass(frozen=True)
class Blockmodel:
    """Fits the blockmodel to one graph.

    Attributes:
        edges: The graph's edges.
        cells: The covariates of its nodes.
        rate_floor: The least distance of a link rate from 0 and from 1. The R package bigergm uses 1e-4 for both
            floors, but the densities of real graphs lie far below that.
        membership_floor: The least membership after an MM update.
    """

    edges: EdgeSums
    cells: Cells
    rate_floor: float = 1e-12
    membership_floor: float = 1e-10

    def state(self, memberships: FloatArray, entropy: float | None = None) -> State:
        """Return the state at the given memberships, which is the M-step. Pass their `entropy` if it is known."""
        links = self.edges.links(memberships)
        if entropy is None:
            entropy = _entropy(memberships)
        group_totals = self.cells.group_totals(memberships)
        pairs = self.cells.pair_sums(group_totals)
        pairs[-1] -= memberships.T @ memberships  # each node paired with itself
        pairs = np.maximum(pairs, links)  # inclusion-exclusion can round an empty pattern to below zero
        link_rates = _link_rates(links, pairs, self.rate_floor)

        # The empty subset of the covariates has one group, which holds all nodes.
        type_sizes = np.maximum(group_totals[0][0], _TINY)
        shares = type_sizes / len(memberships)
        bound = _lower_bound(links, pairs, link_rates, type_sizes, shares, entropy)
        return State(memberships, group_totals, links, pairs, link_rates, shares, entropy, bound)

    def node_likelihoods(self, state: State) -> FloatArray:
        """Return, at `[i, k]`, the expected log-likelihood of node i's links and non-links, were it of type k.

        Ω_ik = Σ_{j≠i} Σ_l ξ_jl (log(1 - π[m, k, l]) + log(1 - π[m, l, k])), as if node i had no edges, plus the
        log-odds of each edge that it has. Here m is the pattern of i and j.
        """
        log_no_link = np.log1p(-state.link_rates)
        log_no_link_either_way = log_no_link + log_no_link.transpose(0, 2, 1)
        # The sums by cell run over all j, so start by taking off j = i, whose pattern is the last.
        likelihoods = state.memberships @ -log_no_link_either_way[-1]
        sums_by_cell = self.cells.partner_sums(state.group_totals, log_no_link_either_way)
        _add_row_of_cell(likelihoods, sums_by_cell, self.cells.of_node)
        log_odds = np.log(state.link_rates) - log_no_link
        self.edges.add_edge_terms(state.memberships, log_odds, likelihoods)
        return likelihoods

    def update(self, state: State, method: str) -> tuple[State, float]:
        """Return the state after one E-step and M-step, and the gain in the bound that was on offer before them.

        `method` is "fast", or "mm" for the paper's update. The gain on offer is what the nodes would gain if each
        alone took its best memberships. It is small only near a fixed point, unlike the gain that an MM step makes.
        """
        likelihoods = self.node_likelihoods(state)
        if method == "mm":
            gain = best_memberships(likelihoods.copy(), state.shares, state.memberships, state.entropy).gain
            memberships = minorizer_peak(likelihoods, state.memberships, state.shares, self.membership_floor)
            return self.state(memberships), gain
        best = best_memberships(likelihoods, state.shares, state.memberships, state.entropy)
        return self._step_toward(best, state)

    def _step_toward(self, best: BestMemberships, state: State) -> tuple[State, float]:
        """Make the fast update: move all nodes to their best memberships, and halve the step while the bound falls."""
        step = 1.0
        moved = self.state(best.memberships, best.entropy)
        while moved.bound < state.bound:
            step /= 2
            if step < _SMALLEST_STEP:
                return state, 0.0  # the direction leads uphill, so the bound must be flat but for rounding
            moved = self.state(state.memberships + step * (best.memberships - state.memberships))
        return moved, best.gain

    def fit(
        self,
        memberships: FloatArray,
        method: str,
        iterations: int,
        tolerance: float,
        earlier_bounds: Sequence[float] = (),
        after_update: Callable[[FloatArray, list[float]], None] | None = None,
    ) -> TypeFit:
        """Update the memberships until they converge, and return each node's type.

        Args:
            memberships: The memberships to start from.
            method: "fast" or "mm", as in `update`.
            iterations: The most updates to make, including any before the search was resumed.
            tolerance: The search has converged when the gain on offer is at most this share of the bound.
            earlier_bounds: To resume a search, pass the bounds and the memberships that `after_update` last got.
            after_update: Called with the memberships and the bounds so far, after each update that did not converge.
        """
        state = self.state(memberships)
        bounds = list(earlier_bounds) or [state.bound]
        converged = False
        while not converged and len(bounds) <= iterations:
            state, gain = self.update(state, method)
            bounds.append(state.bound)
            converged = gain <= tolerance * max(abs(state.bound), 1.0)
            if after_update is not None and not converged:
                after_update(state.memberships, bounds)
        # Types that the data cannot tell apart have equal memberships but for rounding, which must not pick one.
        types = renumber_by_size(state.memberships.round(9).argmax(axis=1))
        return TypeFit(types, bounds, converged, self.icl(types))

    def icl(self, types: IntArray) -> float:
        """Return the integrated classification likelihood, log p(network, types), given each node's type.

        The link rates and the shares are integrated out, so more types do not always score higher.
        """
        type_sizes = np.bincount(types)
        certain = self.state(np.eye(len(type_sizes))[types])
        has_pairs = certain.pairs > 0.5
        links = certain.links[has_pairs]
        non_links = (certain.pairs - certain.links)[has_pairs]
        return float(_log_probability_of_links(links, non_links, len(types)) + _log_probability_of_types(type_sizes))


def memberships_from_labels(labels: IntArray, types: int) -> FloatArray:
    """Return starting memberships in `types` types, which strongly favour each node's label.

    A node whose label is `types` or more gets the same membership in every type.
    """
    odds = np.ones((len(labels), types))
    labelled = np.flatnonzero(labels < types)
    odds[labelled, labels[labelled]] = _START_ODDS
    return odds / odds.sum(axis=1, keepdims=True)


def _entropy(memberships: FloatArray) -> float:
    """Return -Σ ξ_ik log ξ_ik."""
    return -float(np.vdot(memberships, np.log(np.maximum(memberships, _TINY))))


def _link_rates(links: FloatArray, pairs: FloatArray, floor: float) -> FloatArray:
    """Return π = links / pairs, kept at least `floor` away from 0 and from 1."""
    return np.clip(links / np.maximum(pairs, _TINY), floor, 1 - floor)


def _lower_bound(
    links: FloatArray,
    pairs: FloatArray,
    link_rates: FloatArray,
    type_sizes: FloatArray,
    shares: FloatArray,
    entropy: float,
) -> float:
    """Return Σ (links · log π + non-links · log(1 - π)) + Σ_k size_k · log η_k + entropy."""
    of_network = np.sum(links * np.log(link_rates) + (pairs - links) * np.log1p(-link_rates))
    of_types = type_sizes @ np.log(shares)
    return float(of_network + of_types + entropy)


def _log_probability_of_links(links: FloatArray, non_links: FloatArray, nodes: int) -> float:
    """Return log p(network | types), given the counts of each (pattern, type, type) that has pairs.

    All link rates share one prior, Beta(a, b), which is the best on a grid of powers of two. A flat prior would
    charge each rate for ruling out densities that no sparse graph has, and so favour too few types.
    """
    a_grid = 2.0 ** np.arange(-6, 3)
    b_grid = 2.0 ** np.arange(-2, 2 * np.log2(nodes))
    return max(np.sum(betaln(links + a, non_links + b) - betaln(a, b)) for a in a_grid for b in b_grid)


def _log_probability_of_types(type_sizes: IntArray) -> float:
    """Return log p(types) when the shares have Jeffreys's prior, Dirichlet(1/2, ..., 1/2)."""
    prior_weight = len(type_sizes) / 2
    by_type = gammaln(type_sizes + 0.5) - gammaln(0.5)
    return np.sum(by_type) + gammaln(prior_weight) - gammaln(type_sizes.sum() + prior_weight)


@kernel
def _add_row_of_cell(by_node: FloatArray, by_cell: FloatArray, cell_of_node: IntArray) -> None:
    """Do `by_node += by_cell[cell_of_node]`, without a temporary table."""
    for node in range(len(by_node)):
        add_row(by_node, node, by_cell, cell_of_node[node])
