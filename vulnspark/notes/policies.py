"""Notes on the lists of nodes to protect, and on what is proven of the best one."""

from dataclasses import dataclass
from typing import Literal

from vulnspark.notes.note import InfoNote, WarningNote

_WHY_NO_BOUND = {
    "transmission": "There is no lower bound below a transmission of 1, for which the best list is chosen.",
    "sampled": "There is no lower bound with --sample N, since a bound needs every node as a start.",
    "too_large_to_search": (
        "This graph is too large to search exactly, so the best list is the best of the other policies' and has no "
        "lower bound. --sample exact searches it anyway."
    ),
    "too_large_to_bound": (
        "A lower bound needs every node as a start, which is too dear here for some budgets. --sample exact computes "
        "it anyway."
    ),
    "failed_check": "A lower bound was computed, but it failed a check and is left out. A warning has the details.",
}


@dataclass(frozen=True)
class SampledLists(InfoNote):
    """Some policies ranked the nodes by estimates from a sample."""

    kind = "sampled_lists"

    policies: list[str]

    def text(self) -> str:
        return f"The lists of {', '.join(self.policies)} come from a sample of nodes; --sample exact uses all."


@dataclass(frozen=True)
class SampledPolicyCounts(InfoNote):
    """The effect of the policies on some networks was estimated from samples."""

    kind = "sampled_policy_counts"

    networks: list[str]

    def text(self) -> str:
        return (
            f"Some counts on {', '.join(self.networks)} come from samples of nodes; the standard errors include that."
        )


@dataclass(frozen=True)
class LevelsProtectNothing(InfoNote):
    """Some percentages are less than one node."""

    kind = "levels_protect_nothing"

    percentages: list[float]
    nodes: int

    def text(self) -> str:
        levels = " or ".join(f"{percentage:g}%" for percentage in self.percentages)
        return f"In a graph of {self.nodes:,} nodes, protecting {levels} protects none. See --budget."


@dataclass(frozen=True)
class RuleBeatGreedy(InfoNote):
    """A simple rule did better than the greedy search, whose list was replaced by the rule's."""

    kind = "rule_beat_greedy"

    percentage: float
    rule: str
    list_name: str

    def text(self) -> str:
        return (
            f"At {self.percentage:g}% the {self.rule} rule beat the greedy search, so the list {self.list_name} has "
            "its nodes."
        )


@dataclass(frozen=True)
class NoBound(InfoNote):
    """The best list has no lower bound, for at least one budget."""

    kind = "no_bound"

    reason: Literal["transmission", "sampled", "too_large_to_search", "too_large_to_bound", "failed_check"]

    def text(self) -> str:
        return _WHY_NO_BOUND[self.reason]


@dataclass(frozen=True)
class LooseBound(InfoNote):
    """The lower bound is well below the best list, by the share `gap` of the risk that this list leaves.

    With `relaxation_solved`, the bound is about as high as this method can prove.
    """

    kind = "loose_bound"

    budget: float
    gap: float
    relaxation_solved: bool

    def text(self) -> str:
        start = f"At a budget of {self.budget:,g} the bound is {self.gap:.0%} below the best list"
        if self.relaxation_solved:
            return f"{start}, and more rounds would not close that: protecting nodes in part beats every list found."
        return f"{start}; its rounds ended before the relaxation was solved."


@dataclass(frozen=True)
class InvalidBound(WarningNote):
    """A lower bound was above the risk that an actual list leaves, which only a bug can cause.

    Both `bound` and `risk_left` are values of mean systemicness.
    """

    kind = "invalid_bound"
    topic_fields = ("budget",)

    budget: float
    bound: float
    risk_left: float

    def text(self) -> str:
        """Return the two values that contradict each other, and what follows for the results."""
        return (
            f"The lower bound for a budget of {self.budget:,g} is left out, because it is wrong: it came to a mean "
            f"systemicness of {self.bound:.10g}, but the best list leaves only {self.risk_left:.10g}. That list can "
            "still be used, though a better one may exist. This is a bug in vulnspark, so please report it."
        )
