"""Rank the nodes by a policy, and measure the risk that is left along the ranking.

Every policy but `best` puts the nodes in one order, and its list for a budget is taken from the front of that order.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray, Mask
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.samples import Sampling
from vulnspark.protection.budgets import BUDGET_SLACK
from vulnspark.protection.greedy import greedy_order
from vulnspark.protection.policies import GREEDY, OWN
from vulnspark.protection.risk_left import risk_left
from vulnspark.protection.rules import best_first, scores

_MIN_LENGTH_WITH_PRICES = 200
"""The fewest nodes that are ranked when nodes have prices, so that a list can skip those that cost too much."""


class Ranking(NamedTuple):
    """Nodes in the order of their protection, and the risk that is left along the way."""

    order: IntArray
    risk_left: FloatArray
    """`risk_left[n]` is the mean systemicness once the first n nodes are protected, so it is one longer."""
    exact_order: bool
    """Whether the order was chosen from all start nodes, and not from a sample."""
    exact_risk: bool
    """Whether `risk_left` was counted from all start nodes."""

    def first(self, length: int) -> "Ranking":
        """Return the ranking of the first `length` nodes."""
        return self._replace(order=self.order[:length], risk_left=self.risk_left[: length + 1])


class Candidates(NamedTuple):
    """Which nodes a policy may choose, and what each costs."""

    eligible: Mask
    """For each node, whether a policy may put it on a list."""
    protected: IntArray
    """The nodes that are protected already, whatever the policy."""
    own: IntArray
    """The user's own list, in the user's order."""
    prices: FloatArray | None = None
    """For each node, the effort of protecting it. With None, a budget is a number of nodes."""

    @classmethod
    def all_of(cls, size: int) -> "Candidates":
        """Return the candidates of a graph of `size` nodes, any of which may be chosen."""
        return cls(eligible=np.ones(size, bool), protected=np.zeros(0, int), own=np.zeros(0, int))


@dataclass(frozen=True)
class Ranker:
    """Ranks up to `length` of the candidates on any graph, for flaws that spread up to `steps` steps."""

    candidates: Candidates
    length: int
    steps: int

    @classmethod
    def of(cls, candidates: Candidates, budget: float, steps: int) -> "Ranker":
        """Return a ranker whose rankings are long enough to spend the budget."""
        if candidates.prices is None:
            return cls(candidates, int(budget), steps)
        totals_of_cheapest = np.cumsum(np.sort(candidates.prices[candidates.eligible]))
        most_affordable = int(np.sum(totals_of_cheapest <= budget * BUDGET_SLACK))
        min_length = min(_MIN_LENGTH_WITH_PRICES, len(totals_of_cheapest))
        return cls(candidates, max(most_affordable, min_length), steps)

    def order(self, paths: Paths, policy: str, sampling: Sampling, seed: int) -> tuple[IntArray, bool]:
        """Return the nodes in a policy's order, and whether that order was found without a sample.

        The nodes that are protected already must have been cut out of `paths`.
        """
        if policy == OWN:
            return self.candidates.own, True
        if policy == GREEDY:
            return greedy_order(paths, self.steps, self.length, self.candidates.eligible, sampling, seed)
        score, is_exact = scores(paths, policy, sampling, seed)
        return best_first(score, self.candidates.eligible)[: self.length], is_exact


@dataclass(frozen=True)
class ListInputs:
    """The inputs from which every policy's list on one graph is chosen."""

    ranker: Ranker
    exposed: Paths
    """The graph without the nodes that are protected already."""
    sampling: Sampling
    """When to estimate from a sample of start nodes."""
    seed: int


def rank_by_policy(inputs: ListInputs, policy: str) -> Ranking:
    """Return a policy's order of the nodes, with the risk that is left along it."""
    order, exact_order = inputs.ranker.order(inputs.exposed, policy, inputs.sampling, inputs.seed)
    return measure_order(inputs, order)._replace(exact_order=exact_order)


def measure_order(inputs: ListInputs, order: IntArray) -> Ranking:
    """Return the given nodes as a ranking, with the risk that is left after each."""
    # The sample that chose a list would flatter it, so the list is measured on another.
    other_seed = inputs.seed + 1
    risks, exact_risk = risk_left(inputs.exposed, inputs.ranker.steps, order, inputs.sampling, other_seed)
    return Ranking(order, risks, exact_order=True, exact_risk=exact_risk)
