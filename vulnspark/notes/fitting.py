"""The notes and warnings of the stage `fit`.

They come in the order of its work: the search for the nodes' types, the estimates of the paper's model, and the layered
model. MPLE is the maximum pseudo-likelihood estimate, and MLE the maximum likelihood estimate.
"""

from dataclasses import dataclass

from typing_extensions import override

from vulnspark.notes.note import InfoNote, WarningNote


@dataclass(frozen=True)
class MissingKnownType(InfoNote):
    """Some nodes have no value in the column that --known-types names."""

    kind = "missing_known_type"

    column: str
    nodes: int

    @override
    def text(self) -> str:
        """Say how many nodes lack a value, and which type they get."""
        return f"The column {self.column} has no value for {self.nodes:,} of the nodes, so they form one type together."


@dataclass(frozen=True)
class NumberOfTypesChosen(InfoNote):
    """Several numbers of types were tried, and one was chosen by the user or else by its score."""

    kind = "number_of_types_chosen"

    chosen: int
    tried: list[int]
    by_user: bool

    @override
    def text(self) -> str:
        """Say which number was chosen, and why."""
        tried = ", ".join(str(count) for count in self.tried)
        reason = "as --choose asks" if self.by_user else "which scores best by ICL"
        return f"Of the numbers of types that were tried ({tried}), the model has {self.chosen}, {reason}."


@dataclass(frozen=True)
class TypeFitEnded(InfoNote):
    """The search for types ended, and `types_used` of the types that were asked for have any nodes."""

    kind = "type_fit_ended"

    converged: bool
    updates: int
    types_used: int
    types_asked: int

    @override
    def text(self) -> str:
        """Say whether the search converged, and how many types it uses."""
        ending = "converged after" if self.converged else "stopped at its limit of"
        return (
            f"The search for types {ending} {self.updates} updates, and {self.types_used} of the {self.types_asked} "
            "types have nodes."
        )


@dataclass(frozen=True)
class TypesNotConverged(WarningNote):
    """The search for types was ended by --iterations."""

    kind = "types_not_converged"

    @override
    def text(self) -> str:
        """Say which setting to raise."""
        return "The search for types had not converged when it reached its limit of updates. Raise --iterations."


@dataclass(frozen=True)
class OneType(InfoNote):
    """All nodes have the same type."""

    kind = "one_type"

    @override
    def text(self) -> str:
        """Say which terms the model therefore lacks."""
        return (
            "All nodes have one type, so the model has no between-type terms and none for the size of a type (log n)."
        )


@dataclass(frozen=True)
class OnlySingleNodeTypes(InfoNote):
    """No two nodes have the same type."""

    kind = "only_single_node_types"

    @override
    def text(self) -> str:
        """Say which terms the model therefore lacks."""
        return "Every type has one node, so the model has no within-type terms."


@dataclass(frozen=True)
class TypesOfEqualSize(InfoNote):
    """The size of a type does not vary, so its effect cannot be estimated."""

    kind = "types_of_equal_size"

    @override
    def text(self) -> str:
        """Say which terms were left out."""
        return (
            "All types with more than one node have the same size, so the terms for the size of a type (log n) cannot "
            "be estimated and were left out."
        )


@dataclass(frozen=True)
class SingleNodeTypes(InfoNote):
    """Some types have one node each."""

    kind = "single_node_types"

    types: int

    @override
    def text(self) -> str:
        """Say how many such types there are."""
        return f"{self.types:,} of the types have a single node, so they count only in the between-type estimates."


@dataclass(frozen=True)
class UnidentifiedTerms(WarningNote):
    """Some terms have no estimate. The reasons are those in the column `note` of the table `estimates`."""

    kind = "unidentified_terms"

    terms_by_reason: dict[str, list[str]]

    @override
    def text(self) -> str:
        """Name the terms, in one sentence for each reason."""
        sentences = [
            f"There is no estimate for {', '.join(terms)} ({reason})." for reason, terms in self.terms_by_reason.items()
        ]
        return " ".join(sentences)


@dataclass(frozen=True)
class GodambeErrorsSkipped(InfoNote):
    """The simulation that Godambe's standard errors need was not run."""

    kind = "godambe_errors_skipped"

    @override
    def text(self) -> str:
        """Say how to ask for the errors."""
        return (
            "Godambe's standard errors, which allow for dependence among links, were left out. Ask for them with "
            "--godambe-draws 100."
        )


@dataclass(frozen=True)
class MleEqualsMple(InfoNote):
    """The model has no two-path term, so the pseudo-likelihood is the likelihood."""

    kind = "mle_equals_mple"

    @override
    def text(self) -> str:
        """Say why no search was needed."""
        return "With no two-path term to estimate, links are independent, and the MLE is the MPLE."


@dataclass(frozen=True)
class MleConverged(InfoNote):
    """The MLE was found.

    `first_z` and `last_z` are the largest gaps between a simulated and an observed statistic, in standard deviations,
    in the first round and in the last.
    """

    kind = "mle_converged"

    rounds: int
    first_z: float
    last_z: float

    @override
    def text(self) -> str:
        """Say how long the search took, and how close it came."""
        return (
            f"The MLE converged in {self.rounds} rounds. The largest gap between a simulated and an observed statistic "
            f"went from {self.first_z:.1f} to {self.last_z:.2f} standard deviations."
        )


@dataclass(frozen=True)
class DegenerateModel(WarningNote):
    """No coefficients were found whose networks have the observed statistics. `cause` is a clause that says why."""

    kind = "degenerate_model"

    cause: str

    @override
    def text(self) -> str:
        """Give the cause, and say which estimates are reported."""
        return (
            f"There is no MLE, since the model is degenerate on this graph: {self.cause}. The estimates are the MPLE."
        )


@dataclass(frozen=True)
class LayeredGrouping(InfoNote):
    """The layered model was fitted with this grouping, and a draw repeats this share of the observed edges."""

    kind = "layered_grouping"

    grouping: str
    groups: int
    repeated_share: float

    @override
    def text(self) -> str:
        """Describe the groups, and how much a draw repeats."""
        return (
            f"The layered model has {self.groups:,} groups ({self.grouping}); a draw repeats "
            f"{self.repeated_share:.0%} of the observed edges."
        )


@dataclass(frozen=True)
class LayeredModelCopiesGraph(WarningNote):
    """The layered model's draws are too much like the observed graph to test anything."""

    kind = "layered_model_copies_graph"

    repeated_share: float

    @override
    def text(self) -> str:
        """Say how much a draw repeats, and why that matters."""
        return (
            f"The graph is so small or dense that the layered model repeats {self.repeated_share:.0%} of its edges, "
            "so its draws say little that the observed graph does not."
        )
