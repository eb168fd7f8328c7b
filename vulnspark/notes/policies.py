"""Notes on the lists of nodes to protect, and on the lower bound that shows how good the best list is."""

from dataclasses import dataclass
from typing import Literal

from typing_extensions import override

from vulnspark.notes.note import InfoNote, WarningNote

_WHY_NO_BOUND = {
    "transmission": (
        "There is no lower bound when --transmission is below 1, because the best list is chosen as if every "
        "dependency passed a flaw on."
    ),
    "sampled": "There is no lower bound with --sample N, because a bound needs a search from every node.",
    "too_large_to_search": (
        "This graph is too large to search exactly, so the best list is the best of the other policies' lists and has "
        "no lower bound. Pass --sample exact to search it anyway."
    ),
    "too_large_to_bound": (
        "Some budgets have no lower bound, because it needs many searches from every node, which is too expensive on "
        "this graph. Pass --sample exact to compute it anyway."
    ),
    "failed_check": "A lower bound was computed, but it failed a check and is left out. A warning has the details.",
}
"""The text of a `NoBound` note for each reason."""


@dataclass(frozen=True)
class SampledLists(InfoNote):
    """Some policies ranked the nodes by estimates from a sample."""

    kind = "sampled_lists"

    policies: list[str]

    @override
    def text(self) -> str:
        """Return which policies used a sample, and how to avoid that."""
        return (
            f"The lists of {', '.join(self.policies)} were chosen from a sample of nodes. Pass --sample exact to use "
            "every node."
        )


@dataclass(frozen=True)
class SampledPolicyCounts(InfoNote):
    """The effect of the policies on some networks was estimated from samples."""

    kind = "sampled_policy_counts"

    networks: list[str]

    @override
    def text(self) -> str:
        """Return which networks were counted from samples."""
        return (
            f"Some counts on these networks were estimated from samples of nodes: {', '.join(self.networks)}. The "
            "standard errors allow for that."
        )


@dataclass(frozen=True)
class LevelsProtectNothing(InfoNote):
    """Some of the percentages to protect come to less than one of the graph's `nodes`."""

    kind = "levels_protect_nothing"

    percentages: list[float]
    nodes: int

    @override
    def text(self) -> str:
        """Return which percentages protect nothing, and what to pass instead."""
        levels = " or ".join(f"{percentage:g}%" for percentage in self.percentages)
        return (
            f"In a graph of {self.nodes:,} nodes, {levels} is less than one node, so nothing is protected at that "
            "level. Use --budget to give a number of nodes."
        )


@dataclass(frozen=True)
class RuleBeatGreedy(InfoNote):
    """A simple rule did better than the greedy search, whose list was replaced by the rule's.

    `list_name` is the name of the new list in the table `protect`.
    """

    kind = "rule_beat_greedy"

    percentage: float
    rule: str
    list_name: str

    @override
    def text(self) -> str:
        """Return which rule won at which level."""
        return (
            f"With {self.percentage:g}% of the nodes protected, the {self.rule} rule beat the greedy search, so the "
            f"list {self.list_name} has that rule's nodes."
        )


@dataclass(frozen=True)
class NoBound(InfoNote):
    """The best list has no lower bound, for at least one budget."""

    kind = "no_bound"

    reason: Literal["transmission", "sampled", "too_large_to_search", "too_large_to_bound", "failed_check"]

    @override
    def text(self) -> str:
        """Return why the bound is missing."""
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

    @override
    def text(self) -> str:
        """Return the size of the gap, and whether more computation could close it."""
        gap = f"At a budget of {self.budget:,g}, the lower bound is {self.gap:.0%} below the risk of the best list."
        if self.relaxation_solved:
            return (
                f"{gap} More computation would not close that gap: the bound allows nodes to be partly protected, "
                "which does better here than any list that was found."
            )
        return f"{gap} The computation of the bound reached its limit, so the list may be closer to optimal than that."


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

    @override
    def text(self) -> str:
        """Return the two values that contradict each other, and what follows for the results."""
        return (
            f"The lower bound for a budget of {self.budget:,g} is left out, because it is wrong: it came to a mean "
            f"systemicness of {self.bound:.10g}, but the best list leaves only {self.risk_left:.10g}. That list can "
            "still be used, though a better one may exist. This is a bug in vulnspark, so please report it."
        )
