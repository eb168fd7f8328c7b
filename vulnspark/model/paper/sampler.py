"""Draws networks from the paper's model.

Links between types are independent, so each draw takes them afresh from `blocks`. Links within types depend on each
other through the externality γ, so they come from one of the Markov chains in `chain`, unless γ is zero.

A chain's time is measured in lifetimes. A lifetime is the number of steps that an edge usually lasts, which for the
Metropolis-Hastings chain is about twice the number of within-type edges. After t lifetimes, a share of about e^-t of
the edges is left from before.

With γ > 0 a chain can run away: each link makes others more likely, until a type is nearly complete. The sampler stops
such a chain with a `RunawayError`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.compiled import counter_from
from vulnspark.arrays.network import Network
from vulnspark.errors import InputError, RunawayError
from vulnspark.model.blocks import SOURCE_COUNT, IndependentLinks, PatternBlocks, pattern_blocks
from vulnspark.model.paper import chain
from vulnspark.model.paper.links import Links
from vulnspark.model.paper.proposals import Proposals, make_proposals
from vulnspark.model.paper.terms import PaperModel

MAX_MEETINGS = 5_000_000_000
"""The most steps that the formation process may need for its burn-in, unless the user sets its step counts."""

_BURN_IN_LIFETIMES = 10
"""The lifetimes that a chain runs before its first draw, by default."""

_INTERVAL_LIFETIMES = 3
"""The lifetimes between two draws, by default."""

_MIN_LIFETIME = 200
"""The fewest steps that count as a lifetime."""

_TRACED_LIFETIMES = 80
"""The lifetimes that a trace must span for R-hat to judge it, however few networks the chain gives."""

_MAX_TRACED_STEPS = 400_000_000
"""The most steps to which a chain is lengthened for the sake of its trace."""

_TRACE_POINTS = 96
"""The number of points that a trace should have at least."""


@dataclass(frozen=True)
class ChainPlan:
    """How a chain runs.

    Attributes:
        sampler: "metropolis", or "formation" for the paper's own process.
        meetings: Who meets in the formation process: "uniform", or "distance" to favour nodes with like covariates.
        start: The first state: "independent" for a draw without the externality, or "observed".
        burn_in: The steps before the first draw. By default they scale with the lifetime of an edge.
        interval: The steps between two draws, with the same kind of default.
    """

    sampler: str = "metropolis"
    meetings: str = "uniform"
    start: str = "independent"
    burn_in: int | None = None
    interval: int | None = None


class PaperSampler:
    """Draws a sequence of networks from the paper's model, with one Markov chain.

    Attributes:
        independent: Whether the draws are exact and independent. There is then no chain, so the sampler has no
            `links`, `lifetime` or `interval`, and `run` and `statistics` must not be called.
        proposed: The steps that the chain has taken.
        accepted: The steps that changed a link.
        trace: The within-type statistics at each point in time that was recorded since `start_trace` was called.
        links: The chain's present within-type links.
        lifetime: The steps that an edge usually lasts.
        interval: The steps between two draws.
    """

    links: Links
    lifetime: float
    interval: int
    _arrays: chain.ModelArrays
    _edge_limits: IntArray
    _kernel: Callable[..., tuple[int, int]]  # `chain.metropolis` or `chain.formation`
    _moves: Proposals | FloatArray  # the table by which that kernel picks pairs

    def __init__(
        self, model: PaperModel, plan: ChainPlan, rng: np.random.Generator, observed: Network | None = None
    ) -> None:
        """Set the sampler up, and burn its chain in if it needs one.

        The `observed` graph is the start if the plan asks for that. It also raises the number of edges at which the
        chain is taken to have run away.
        """
        self.model = model
        self.plan = plan
        self.rng = rng
        self.proposed = 0
        self.accepted = 0
        self.trace: list[FloatArray] = []
        self._trace_points_per_draw = 0

        utility = model.within_utility()
        within, between = pattern_blocks(model.cells, model.types)
        between_log_odds = model.between_utility()[between.subset]
        within_log_odds = utility[within.source_type, within.subset]
        self._between = IndependentLinks(between.rectangles, between_log_odds, model.cells, between.subset)
        self._within_without_externality = IndependentLinks(
            within.rectangles, within_log_odds, model.cells, within.subset
        )

        has_within_pairs = len(within.source_type) > 0
        self.independent = not has_within_pairs or (model.externality == 0 and plan.sampler == "metropolis")
        if not self.independent:
            self._start_chain(within, utility, observed)
            self._burn_in()
            self.interval = plan.interval or int(_INTERVAL_LIFETIMES * self.lifetime)

    def start_trace(self, draws: int, lengthen: bool = True) -> None:
        """Record the within-type statistics in `trace` during the next `draws` draws, so that mixing can be judged.

        If the plan gives no interval and those draws would span too few lifetimes, the interval grows. Where
        `lengthen` forbids that, or it would take too many steps, nothing is recorded.
        """
        if self.independent:
            return
        needed_steps = _TRACED_LIFETIMES * self.lifetime
        if not self.plan.interval and draws * self.interval < needed_steps:
            if needed_steps > _MAX_TRACED_STEPS or not lengthen:
                return
            self.interval = math.ceil(needed_steps / draws)
        self._trace_points_per_draw = min(self.interval, math.ceil(_TRACE_POINTS / draws))

    def statistics(self) -> FloatArray:
        """Return the within-type statistics of the chain's present links, in the order of `within_terms`."""
        edge_counts, two_paths = chain.count_edges_and_two_paths(self.links, self._arrays)
        return self.model.within_statistics(edge_counts, two_paths)

    def draw(self) -> Network:
        """Return the next network."""
        within_links = self.draw_within()
        return within_links.plus(self._between.draw(self.rng))

    def draw_within(self) -> Network:
        """Return the next network, without links between types."""
        if self.independent:
            return self._within_without_externality.draw(self.rng)
        points = self._trace_points_per_draw
        if points == 0:
            self.run(self.interval)
        else:
            for point in range(points):
                self.run((self.interval + point) // points)  # these add up to exactly the interval
                self.trace.append(self.statistics())
        return self.links.network()

    def run(self, steps: int) -> None:
        """Advance the chain by a number of steps, or raise a `RunawayError` if a type grows too dense."""
        while steps > 0:
            taken, accepted = self._kernel(self.links, self._arrays, self._moves, steps, counter_from(self.rng))
            steps -= taken
            self.proposed += taken
            self.accepted += accepted
            self._check_for_runaway()
            if self.links.is_full:
                self.links = Links.of(self.links.network())  # the same edges, with more room

    def _start_chain(self, within: PatternBlocks, utility: FloatArray, observed: Network | None) -> None:
        """Set the chain's first links, its limits, its kernel, and a first guess at the lifetime."""
        model = self.model
        observed_within = None if observed is None else observed.where(model.is_within(observed))
        if observed_within is not None and self.plan.start == "observed":
            start = observed_within
        else:
            start = self._within_without_externality.draw(self.rng)
        self.links = Links.of(start)

        expected_edges = (_within_pair_counts(model, within) * expit(utility)).sum(axis=1)  # by type, were γ zero
        self._edge_limits = _edge_limits(model, expected_edges, observed_within)
        self._arrays = chain.ModelArrays(
            model.types, model.cells.of_node, model.cells.levels, utility, model.externality
        )

        if self.plan.sampler == "metropolis":
            self._kernel = chain.metropolis
            self._moves = make_proposals(within, utility, model.externality)
            self.lifetime = max(2 * expected_edges.sum(), 2 * start.edges, _MIN_LIFETIME)
        else:
            self._kernel = chain.formation
            self._moves = _meeting_weights(model, self.plan)
            self.lifetime = _formation_lifetime(model, self.plan, self._moves)

    def _burn_in(self) -> None:
        """Run the chain until it has forgotten its start, or for as long as the plan says."""
        if self.plan.burn_in is not None:
            self.run(self.plan.burn_in)
            return
        self.run(int(_BURN_IN_LIFETIMES * self.lifetime))
        # A chain with a quarter more edges than its lifetime assumed is still growing, and so has not settled.
        while 2 * self.links.edges > 1.25 * self.lifetime:
            self.lifetime = 2 * self.links.edges
            self.run(int(_BURN_IN_LIFETIMES * self.lifetime))

    def _check_for_runaway(self) -> None:
        """Raise a `RunawayError` if some type has more edges than its limit."""
        model = self.model
        excess = np.bincount(model.types, self.links.out_degree) - self._edge_limits
        if excess.max() > 0:
            worst_type = int(excess.argmax())
            # The notes put this message after "since", so it starts in lower case.
            raise RunawayError(
                f"a chain ran away: with the externality (twopath) at {model.externality:+.4g}, type {worst_type + 1} "
                f"({model.sizes[worst_type]:,} nodes) grew past its limit of {self._edge_limits[worst_type]:,} edges, "
                "and the model has no sparse equilibrium there. Refit with --no-externality."
            )


def _within_pair_counts(model: PaperModel, within: PatternBlocks) -> FloatArray:
    """Return, at `[k, m]`, the number of ordered pairs of pattern m within type k."""
    self_pairs = within.rectangles.spans[:, SOURCE_COUNT]
    by_subset = np.zeros((len(model.sizes), model.cells.patterns))
    np.add.at(by_subset, (within.source_type, within.subset), within.rectangles.areas - self_pairs)
    return by_subset @ model.cells.inclusion_exclusion.T


def _edge_limits(model: PaperModel, expected_edges: FloatArray, observed_within: Network | None) -> IntArray:
    """Return, for each type, the number of edges past which a chain has run away.

    A type's usual count is the larger of its expected and its observed edges. The limit is ten times that, or halfway
    from there to a complete graph if that is less. A further 100 edges allow for chance in small types.
    """
    usual = expected_edges
    if observed_within is not None:
        observed_edges = np.bincount(model.types[observed_within.source], minlength=len(expected_edges))
        usual = np.maximum(expected_edges, observed_edges)
    complete = model.sizes * (model.sizes - 1.0)
    return np.minimum(10 * usual, (usual + complete) / 2).astype(np.int64) + 100


def _meeting_weights(model: PaperModel, plan: ChainPlan) -> FloatArray:
    """Return the weight of a meeting for each pattern: 1, or by distance exp(-number of covariates that differ)."""
    cells = model.cells
    if plan.meetings != "distance":
        return np.ones(cells.patterns)
    mismatches = len(cells.names) - cells.bits.sum(axis=1)
    return np.exp(-1.0 * mismatches)


def _formation_lifetime(model: PaperModel, plan: ChainPlan, meeting_weights: FloatArray) -> float:
    """Return a bound on the mean number of steps until a given pair meets.

    Raises an `InputError` if the burn-in would take too long, unless the plan sets both step counts itself.
    """
    lifetime = model.cells.size**2 / meeting_weights.min()
    burn_in = _BURN_IN_LIFETIMES * lifetime
    plan_sets_steps = bool(plan.interval) and plan.burn_in is not None
    if burn_in > MAX_MEETINGS and not plan_sets_steps:
        raise InputError(
            f"The formation process meets pairs one by one, and {model.cells.size:,} nodes need about "
            f"{burn_in:.1e} meetings to settle. Use --sampler metropolis, which has the same "
            "equilibrium, or set --burn-in and --interval yourself."
        )
    return float(lifetime)
