"""Step 1: latent types by variational EM on a blockmodel with covariate matches."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import betaln, gammaln

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.floatrows import add_row
from vulnspark.arrays.labels import by_size
from vulnspark.model.cells import Cells

_SMALLEST_STEP = 2.0**-20
_TINY = 1e-300
_ROWS = 128
_TAYLOR = tuple(1 / math.factorial(n) for n in range(13, -1, -1))


class Edges(Protocol):
    """Sums over the edges, wherever those are kept. `EdgeShard` says what each one is."""

    def links(self, memberships: Array) -> Array: ...
    def add_pull(self, memberships: Array, log_odds: Array, into: Array) -> None: ...


@dataclass(frozen=True)
class State:
    """Memberships (ξ), the link rates (π) and type shares (η) that suit them best, and the lower bound there."""

    memberships: Array
    totals: list[Array]
    links: Array
    pairs: Array
    link_rates: Array
    shares: Array
    entropy: float
    bound: float


@dataclass(frozen=True)
class TypeFit:
    """Each node's most probable type, numbered from 0 by falling size, and how the fit went."""

    types: Array
    bounds: list[float]
    converged: bool
    icl: float


@dataclass(frozen=True)
class Blockmodel:
    """The two updates on one graph. Real densities lie far below the floors of 1e-4 that bigergm uses."""

    edges: Edges
    cells: Cells
    rate_floor: float = 1e-12
    membership_floor: float = 1e-10

    def state(self, memberships: Array, entropy: float | None = None) -> State:
        """The M-step."""
        links = self.edges.links(memberships)
        if entropy is None:
            entropy = -float(np.vdot(memberships, np.log(np.maximum(memberships, _TINY))))
        totals = self.cells.group_totals(memberships)
        pairs = self.cells.pair_sums(totals)
        pairs[-1] -= memberships.T @ memberships
        pairs = np.maximum(pairs, links)  # inclusion-exclusion can round an empty pattern below zero
        rates = np.clip(links / np.maximum(pairs, _TINY), self.rate_floor, 1 - self.rate_floor)
        sizes = np.maximum(totals[0][0], _TINY)
        shares = sizes / len(memberships)
        bound = np.sum(links * np.log(rates) + (pairs - links) * np.log1p(-rates)) + sizes @ np.log(shares) + entropy
        return State(memberships, totals, links, pairs, rates, shares, entropy, float(bound))

    def field(self, state: State) -> Array:
        """Ω_ik: the expected log-likelihood of node i's links and non-links, were it of type k."""
        absent = np.log1p(-state.link_rates)
        both_absent = absent + absent.transpose(0, 2, 1)
        field = state.memberships @ -both_absent[-1]
        _add_rows(field, self.cells.partner_sums(state.totals, both_absent), self.cells.of_node)
        self.edges.add_pull(state.memberships, np.log(state.link_rates) - absent, field)
        return field

    def update(self, state: State, method: str) -> tuple[State, float]:
        """One iteration, and the gain in the bound that was on offer before it.

        That gain is each node's divergence from its own best memberships, summed. Unlike the gain that an MM step
        realises, it is small only near a fixed point.
        """
        field = self.field(state)
        goal, goal_entropy, gain = _best_responses(field.copy() if method == "mm" else field, state)
        if method == "mm":
            return self.state(_minorizer_peak(field, state.memberships, state.shares, self.membership_floor)), gain
        step, moved = 1.0, self.state(goal, entropy=goal_entropy)
        while moved.bound < state.bound:
            step /= 2
            if step < _SMALLEST_STEP:
                return state, 0.0  # the bound is flat to rounding along an ascent direction
            moved = self.state(state.memberships + step * (goal - state.memberships))
        return moved, gain

    def fit(
        self,
        memberships: Array,
        method: str,
        iterations: int,
        tolerance: float,
        earlier_bounds: Sequence[float] = (),
        after_update: Callable[[Array, list[float]], None] | None = None,
    ) -> TypeFit:
        """Iterate until the gain on offer is below `tolerance` of the bound, or to the cap.

        To resume, pass the memberships and bounds that `after_update` last saw.
        """
        state = self.state(memberships)
        bounds, converged = list(earlier_bounds) or [state.bound], False
        while not converged and len(bounds) <= iterations:
            state, gain = self.update(state, method)
            bounds.append(state.bound)
            converged = gain <= tolerance * max(abs(state.bound), 1.0)
            if after_update and not converged:
                after_update(state.memberships, bounds)
        # Types that the data cannot tell apart have equal memberships but for rounding, which must not pick one.
        types = by_size(state.memberships.round(9).argmax(axis=1))
        return TypeFit(types, bounds, converged, self.icl(types))

    def icl(self, types: Array) -> float:
        """The integrated classification likelihood: log p(network, types), with π and η integrated out.

        η has Jeffreys's prior. The rates share the beta prior that suits them best: a flat one would charge each
        block for ruling out densities that no sparse graph has, and so favour too few types.
        """
        sizes = np.bincount(types)
        hard = self.state(np.eye(len(sizes))[types])
        links, gaps = hard.links[hard.pairs > 0.5], (hard.pairs - hard.links)[hard.pairs > 0.5]
        network = max(
            np.sum(betaln(links + a, gaps + b) - betaln(a, b))
            for a in 2.0 ** np.arange(-6, 3)
            for b in 2.0 ** np.arange(-2, 2 * np.log2(len(types)))
        )
        prior = len(sizes) / 2
        labels = np.sum(gammaln(sizes + 0.5) - gammaln(0.5)) + gammaln(prior) - gammaln(len(types) + prior)
        return float(network + labels)


def soften(labels: Array, types: int) -> Array:
    """Starting memberships: 1000 to 1 on a node's label, and even for a label of `types` or more."""
    memberships = np.ones((len(labels), types))
    kept = np.flatnonzero(labels < types)
    memberships[kept, labels[kept]] = 1000
    return memberships / memberships.sum(axis=1, keepdims=True)


@kernel
def _add_rows(into: Array, rows: Array, which: Array) -> None:
    for node in range(len(into)):
        add_row(into, node, rows, which[node])


def _best_responses(field: Array, state: State) -> tuple[Array, float, float]:
    """softmax(Ω + log η) by rows, which overwrites Ω; its entropy; and Σ_i KL(ξ_i ‖ softmax_i)."""
    totals, held, offered = _softmax(field, np.log(state.shares), state.memberships)
    log_totals = np.log(totals).sum()
    return field, float(log_totals - offered), float(log_totals - held - state.entropy)


@kernel
def _softmax(field: Array, log_shares: Array, memberships: Array) -> tuple[Array, float, float]:
    """In place, a few rows at a time so that they stay in the cache.

    A score is Ω + log η less its row's maximum. Returns each row's total of exp(score), and the sum of the scores
    weighted by the old memberships and by the new.
    """
    totals, held, offered, types = np.empty(len(field)), 0.0, 0.0, field.shape[1]
    for first in range(0, len(field), _ROWS):
        scores, old = field[first : first + _ROWS], memberships[first : first + _ROWS]
        for row in range(len(scores)):
            top, own = -np.inf, 0.0
            for k in range(types):
                top = max(top, scores[row, k] + log_shares[k])
            for k in range(types):
                score = scores[row, k] + log_shares[k] - top
                own += old[row, k] * score
                scores[row, k] = max(score, -100.0)  # products of smaller weights would be slow denormals
            held += own
        weights = exponentials(scores.reshape(-1)).reshape(scores.shape)
        for row in range(len(scores)):
            total = weighted = 0.0
            for k in range(types):
                total += weights[row, k]
                weighted += weights[row, k] * scores[row, k]
            totals[first + row], scale = total, 1 / total
            offered += weighted * scale
            for k in range(types):
                scores[row, k] = weights[row, k] * scale
    return totals, held, offered


@kernel
def exponentials(values: Array) -> Array:
    """exp of values in [-100, 0], to 13 digits: Taylor's series at x / 256, squared eight times.

    This loop is vectorised on every processor. numba's exp never is, and NumPy's only with AVX-512.
    """
    powers = np.empty_like(values)
    for at in range(len(values)):
        small, power = values[at] / 256, 0.0
        for coefficient in _TAYLOR:
            power = power * small + coefficient
        for _ in range(8):
            power *= power
        powers[at] = power
    return powers


@kernel
def _minorizer_peak(field: Array, memberships: Array, shares: Array, floor: float) -> Array:
    """The paper's MM step: each row maximises Σ_k A_k ξ_k² + B_k ξ_k on the simplex.

    There ξ_k = max(0, (B_k - λ) / -2A_k). Solve for λ, drop the types that it makes negative, and repeat.
    """
    types = len(shares)
    peak, linear, spread = np.empty_like(field), np.empty(types), np.empty(types)
    for node in range(len(field)):
        for k in range(types):
            linear[k] = np.log(shares[k] / memberships[node, k]) + 1
            spread[k] = memberships[node, k] / (2 - field[node, k])  # 1 / -2A_k
        dropped = True
        while dropped:
            weighted = total = 0.0
            for k in range(types):
                weighted += linear[k] * spread[k]
                total += spread[k]
            multiplier, dropped = (weighted - 1) / total, False
            for k in range(types):
                if spread[k] > 0 and linear[k] < multiplier:
                    spread[k], dropped = 0.0, True
        total = 0.0
        for k in range(types):
            peak[node, k] = max((linear[k] - multiplier) * spread[k], floor)
            total += peak[node, k]
        for k in range(types):
            peak[node, k] /= total
    return peak
