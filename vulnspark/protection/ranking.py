"""A policy's list, and the risk that it leaves."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.samples import Sampling
from vulnspark.protection.budgets import SLACK
from vulnspark.protection.greedy import greedy_order
from vulnspark.protection.policies import OWN
from vulnspark.protection.risk_left import risk_left
from vulnspark.protection.rules import best_first, scores

_FEWEST_RANKED = 200  # where nodes have prices, so that a list can pass over those that cost too much


class Ranking(NamedTuple):
    """A list, and the mean systemicness left after its first 0, 1, 2, ... nodes."""

    order: Array
    risk_left: Array
    exact_order: bool
    exact_risk: bool

    def first(self, length: int) -> "Ranking":
        return self._replace(order=self.order[:length], risk_left=self.risk_left[: length + 1])


class Candidates(NamedTuple):
    """A mask of the nodes that may be listed, the nodes that are safe already, and the user's own list."""

    eligible: Array
    protected: Array
    own: Array
    prices: Array | None = None

    @classmethod
    def all_of(cls, size: int) -> "Candidates":
        return cls(np.ones(size, bool), np.zeros(0, int), np.zeros(0, int))


@dataclass(frozen=True)
class Ranker:
    """What the policies have in common. Each lists up to `length` nodes."""

    candidates: Candidates
    length: int
    steps: int

    @classmethod
    def of(cls, candidates: Candidates, budget: float, steps: int) -> "Ranker":
        """With lists long enough to spend the budget."""
        if candidates.prices is None:
            return cls(candidates, int(budget), steps)
        totals = np.cumsum(np.sort(candidates.prices[candidates.eligible]))
        return cls(candidates, max(int(np.sum(totals <= budget * SLACK)), min(_FEWEST_RANKED, len(totals))), steps)

    def order(self, paths: Paths, policy: str, sampling: Sampling, seed: int) -> tuple[Array, bool]:
        """The policy's list on paths that the protected nodes have left, and whether no sample went into it."""
        if policy == OWN:
            return self.candidates.own, True
        if policy == "greedy":
            return greedy_order(paths, self.steps, self.length, self.candidates.eligible, sampling, seed)
        score, exact = scores(paths, policy, sampling, seed)
        return best_first(score, self.candidates.eligible)[: self.length], exact


@dataclass(frozen=True)
class Choice:
    """What every policy's list on the observed graph is made from. `exposed` lacks the nodes that are safe already."""

    ranker: Ranker
    exposed: Paths
    sampling: Sampling
    seed: int


def rank_observed(choice: Choice, policy: str) -> Ranking:
    order, exact_order = choice.ranker.order(choice.exposed, policy, choice.sampling, choice.seed)
    return score_list(choice, order)._replace(exact_order=exact_order)


def score_list(choice: Choice, order: Array) -> Ranking:
    """On another sample than the one that chose the list, which would flatter it."""
    left, exact = risk_left(choice.exposed, choice.ranker.steps, order, choice.sampling, choice.seed + 1)
    return Ranking(order, left, True, exact)
