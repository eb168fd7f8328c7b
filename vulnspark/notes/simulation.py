"""The notes and warnings on networks that are drawn from a model, mostly by the stages `simulate` and `policy`.

They say whether the Markov chains behind the draws can be trusted, and whether the draws resemble the observed graph.
In each, `model` is the name of the model, and `cost_rise` is the rise in the cost of a dependency, in percent.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from typing_extensions import override

from vulnspark.notes.note import InfoNote, WarningNote


class Miss(NamedTuple):
    """A measure's mean over a model's networks, and its value in the observed graph."""

    simulated: float
    observed: float


@dataclass(frozen=True)
class Runaway(WarningNote):
    """A chain grew far denser than the graph that its model was fitted to, and was stopped.

    `lost` says which results are therefore missing. `cause` is the message of the chain's `RunawayError`.
    """

    kind = "runaway"
    topic_fields = ("model", "cost_rise")

    model: str
    cost_rise: float
    lost: Literal["godambe_errors", "draws", "policy_results"]
    cause: str

    @override
    def text(self) -> str:
        """Say which results are missing, and why."""
        if self.lost == "godambe_errors":
            return f"The {self.model} model has no Godambe standard errors, since {self.cause}"
        if self.lost == "draws":
            missing = "draws"
        elif self.cost_rise:
            missing = f"results at a cost rise of {self.cost_rise:g}%"
        else:
            missing = "policy results"
        return f"The {self.model} model's {missing} are missing, since {self.cause}"


@dataclass(frozen=True)
class ChainsTooShort(InfoNote):
    """There are too few steps in a model's chains to tell whether they mix."""

    kind = "chains_too_short"

    model: str

    @override
    def text(self) -> str:
        """Say which settings lengthen the chains."""
        return (
            f"The {self.model} model's chains are too short to judge whether its draws can be trusted. Raise --draws "
            "or --interval."
        )


@dataclass(frozen=True)
class PoorMixing(WarningNote):
    """A model's chains disagree with each other, or barely move.

    `ess` is the number of independent draws that the `draws` are worth. `r_hat` is near 1 when chains agree.
    """

    kind = "poor_mixing"
    topic_fields = ("model", "stage")

    model: str
    stage: Literal["simulate", "policy"]
    cost_rise: float
    draws: int
    ess: float
    r_hat: float
    r_hat_limit: float

    @override
    def text(self) -> str:
        """Give the two diagnostics, and the settings to raise."""
        subject = "policy draws" if self.stage == "policy" else "draws"
        if self.cost_rise:
            subject += f" at a cost rise of {self.cost_rise:g}%"
        return (
            f"The {self.model} model's {subject} are not trustworthy: R-hat is {self.r_hat:.2f} against a limit of "
            f"{self.r_hat_limit}, and {self.draws} draws are worth {self.ess:.0f} independent ones. Raise --burn-in "
            "and --interval."
        )


@dataclass(frozen=True)
class Misfit(WarningNote):
    """A model's networks are far from the observed graph.

    Attributes:
        model: The name of the model.
        steps: The k of the k-step systemicness.
        weighted: Whether the systemicness is weighted.
        collapsed: Whether the graph has parts, so that the observed figures are those of the collapsed graph.
        systemicness: The two means of systemicness, or None if they are close enough.
        largest_in_degree: The two largest in-degrees, or None if they are close enough.
    """

    kind = "misfit"
    topic_fields = ("model",)

    model: str
    steps: int
    weighted: bool
    collapsed: bool
    systemicness: Miss | None
    largest_in_degree: Miss | None

    @override
    def text(self) -> str:
        """Give each measure that the model misses, and advise against using its results."""
        faults = []
        if self.systemicness:
            faults.append(self._systemicness_fault(self.systemicness))
        hubs = self.largest_in_degree
        if hubs:
            faults.append(
                f"it has no hubs: its largest in-degree is {hubs.simulated:,.0f}, against {hubs.observed:,.0f} observed"
            )
        return (
            f"The {self.model} model does not resemble this graph: {'; '.join(faults)}. Do not decide on its results."
        )

    def _systemicness_fault(self, miss: Miss) -> str:
        """Return a clause that compares the simulated mean systemicness with the observed one."""
        measure = f"weighted {self.steps}-step" if self.weighted else f"{self.steps}-step"
        where = "in the collapsed graph" if self.collapsed else "observed"
        if miss.simulated > miss.observed > 0:
            verdict = f"overstates it {miss.simulated / miss.observed:,.1f} times"
        else:
            verdict = "misses it"
        return (
            f"mean {measure} systemicness is {miss.simulated:,.1f} in its networks and {miss.observed:,.1f} {where}, "
            f"so it {verdict}"
        )


@dataclass(frozen=True)
class UntunedMisfit(WarningNote):
    """A model misses checks that played no part in fitting it. A check that it passes is None."""

    kind = "untuned_misfit"
    topic_fields = ("model",)

    model: str
    risk_after_protection: Miss | None
    shared_dependencies: Miss | None
    distant_pairs: Miss | None

    @override
    def text(self) -> str:
        """Give each check that the model misses, and say what that means for its results."""
        checks = {
            "the risk left after protecting the most depended-on 1%": self.risk_after_protection,
            "the dependencies that the ends of an edge share": self.shared_dependencies,
            "the share of pairs 6 to 10 steps apart": self.distant_pairs,
        }
        faults = [
            f"{description} ({miss.simulated:.3g} against {miss.observed:.3g} observed)"
            for description, miss in checks.items()
            if miss is not None
        ]
        if self.risk_after_protection:
            advice = "Do not use it to judge protection."
        else:
            advice = "Read its results with that in mind."
        return f"The {self.model} model misses what it was not tuned on: {'; '.join(faults)}. {advice}"
