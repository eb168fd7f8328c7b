"""Networks drawn from the paper's model."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import counter_from
from vulnspark.arrays.network import Network
from vulnspark.errors import InputError, RunawayError
from vulnspark.model.blocks import IndependentLinks, PatternBlocks, pattern_blocks
from vulnspark.model.paper import chain
from vulnspark.model.paper.terms import PaperModel

# An edge outlives about 2E proposals, so these leave e^-10 of the start and e^-3 of the last draw.
_BURN_IN_LIFETIMES = 10
_INTERVAL_LIFETIMES = 3
MAX_MEETINGS = 5_000_000_000
# R-hat needs chains of many lifetimes, however few networks they give. That many steps are spent on it at most.
_WATCHED_LIFETIMES, _WATCHED_STEPS, _TRACE_POINTS = 80, 400_000_000, 96


@dataclass(frozen=True)
class ChainPlan:
    """How a chain runs. Without step counts, they scale with the time that an edge lasts."""

    sampler: str = "metropolis"
    meetings: str = "uniform"
    start: str = "independent"
    burn_in: int | None = None
    interval: int | None = None


class PaperSampler:
    """One chain: between-type links afresh for each draw, and within-type links by MCMC unless γ = 0."""

    def __init__(
        self, model: PaperModel, plan: ChainPlan, rng: np.random.Generator, observed: Network | None = None
    ) -> None:
        self.model, self.plan, self.rng = model, plan, rng
        self.proposed = self.accepted = 0
        self.trace: list[Array] = []
        self._points = 0
        cells, utility = model.cells, model.within_utility()
        within, between = pattern_blocks(cells, model.types)
        self.between = IndependentLinks(
            between.rectangles, model.between_utility()[between.subset], cells, between.subset
        )
        self.within = IndependentLinks(within.rectangles, utility[within.kind, within.subset], cells, within.subset)
        self.independent = len(within.kind) == 0 or (model.externality == 0 and plan.sampler == "metropolis")
        if self.independent:
            return

        seen = observed.where(model.is_within(observed)) if observed else None
        start = seen if seen and plan.start == "observed" else self.within.draw(rng)
        self.links = chain.Links.of(start)
        usual = (self._pairs(within) * expit(utility)).sum(axis=1)
        lifetime = max(2 * usual.sum(), 2 * start.edges, 200)
        if seen:
            usual = np.maximum(usual, np.bincount(model.types[seen.source], minlength=len(usual)))
        self.limits = np.minimum(10 * usual, (usual + model.sizes * (model.sizes - 1.0)) / 2).astype(np.int64) + 100
        self.game = chain.Game(model.types, cells.of_node, cells.levels, utility, model.externality)
        if plan.sampler == "metropolis":
            self.kernel, self.moves = chain.metropolis, self._proposals(within, utility)
        else:
            mismatches = len(cells.names) - cells.bits.sum(axis=1)
            affinity = np.exp(-1.0 * mismatches * (plan.meetings == "distance"))
            self.kernel, self.moves, lifetime = chain.formation, affinity, self._meetings_per_pair(affinity)
        self.run(int(_BURN_IN_LIFETIMES * lifetime) if plan.burn_in is None else plan.burn_in)
        while plan.burn_in is None and 2 * self.links.edges > 1.25 * lifetime:  # still growing, so not settled
            lifetime = 2 * self.links.edges
            self.run(int(_BURN_IN_LIFETIMES * lifetime))
        self.lifetime, self.interval = lifetime, plan.interval or int(_INTERVAL_LIFETIMES * lifetime)

    def watch(self, draws: int, lengthen: bool = True) -> None:
        """Keep a `trace` of the within-type statistics over the next draws, long enough to judge the chain by.

        An interval that was not given grows for that, if it may. If the chain stays too short, there is no trace.
        """
        if self.independent:
            return
        needed = _WATCHED_LIFETIMES * self.lifetime
        if not self.plan.interval and draws * self.interval < needed:
            if needed > _WATCHED_STEPS or not lengthen:
                return
            self.interval = math.ceil(needed / draws)
        self._points = min(self.interval, math.ceil(_TRACE_POINTS / draws))

    def statistics(self) -> Array:
        """Those of the chain's present links, in the order of `within_terms`."""
        return self.model.within_statistics(*chain.tally_links(self.links, self.game))

    def draw(self) -> Network:
        return self.draw_within().plus(self.between.draw(self.rng))

    def draw_within(self) -> Network:
        if self.independent:
            return self.within.draw(self.rng)
        for point in range(self._points):
            self.run((self.interval + point) // self._points)
            self.trace.append(self.statistics())
        self.run(0 if self._points else self.interval)
        return self.links.network()

    def run(self, steps: int) -> None:
        while steps > 0:
            taken, accepted = self.kernel(self.links, self.game, self.moves, steps, counter_from(self.rng))
            steps -= taken
            self.proposed += taken
            self.accepted += accepted
            excess = np.bincount(self.model.types, self.links.out_degree) - self.limits
            if excess.max() > 0:
                raise RunawayError(self._runaway(int(excess.argmax())))
            if self.links.edges == len(self.links.keys):
                self.links = chain.Links.of(self.links.network())

    def _pairs(self, within: PatternBlocks) -> Array:
        """`[k, m]`: the pairs of type k and pattern m."""
        at_least = np.zeros((len(self.model.sizes), self.model.cells.patterns))
        np.add.at(at_least, (within.kind, within.subset), within.rectangles.areas - within.rectangles.spans[:, 1])
        return at_least @ self.model.cells.exactly.T

    def _proposals(self, within: PatternBlocks, utility: Array) -> chain.Proposals:
        """Propose each pair about as often as it would be linked were γ zero, so that nearly every step moves.

        A pair lies in the rectangles of every subset of its pattern. Each subset gets the weight that the smaller
        ones leave short of its link probability.
        """
        utility = np.clip(utility, -200, 200)
        weights, reached = np.zeros_like(utility), np.zeros_like(utility)
        patterns = np.arange(utility.shape[1])
        for subset in patterns:
            weights[:, subset] = np.maximum(expit(utility[:, subset]) - reached[:, subset], 0)
            reached[:, patterns & subset == subset] += weights[:, [subset]]
        mass = weights[within.kind, within.subset] * within.rectangles.areas
        powers = np.exp(np.clip(self.model.externality * np.outer([1, chain.DIGIT], range(chain.DIGIT)), -400, 400))
        odds = np.exp(utility) * mass.sum() / reached
        used = mass > 0
        spans, (threshold, alias) = within.rectangles.spans[used], chain.alias_table(mass[used])
        return chain.Proposals(within.rectangles.nodes, spans, threshold, alias, odds, powers, np.empty(128, np.int64))

    def _meetings_per_pair(self, affinity: Array) -> float:
        """At most how many steps pass before a given pair meets."""
        steps = self.model.cells.size**2 / affinity.min()
        if _BURN_IN_LIFETIMES * steps > MAX_MEETINGS and not (self.plan.interval and self.plan.burn_in is not None):
            raise InputError(
                f"The formation process meets pairs one by one, and {self.model.cells.size:,} nodes need about "
                f"{_BURN_IN_LIFETIMES * steps:.1e} meetings to settle. Use --sampler metropolis, which has the same "
                "equilibrium, or set --burn-in and --interval yourself."
            )
        return float(steps)

    def _runaway(self, kind: int) -> str:
        return (
            f"a chain ran away: with the externality (twopath) at {self.model.externality:+.4g}, type {kind + 1} "
            f"({self.model.sizes[kind]:,} nodes) grew past its limit of {self.limits[kind]:,} edges, and the "
            "model has no sparse equilibrium there. Refit with --no-externality."
        )
