"""Notes from fitting the models."""

from dataclasses import dataclass

from vulnspark.notes.note import InfoNote, WarningNote


@dataclass(frozen=True)
class MissingKnownType(InfoNote):
    """Some nodes have no value in the column that --known-types names."""

    kind = "missing_known_type"

    column: str
    nodes: int

    def text(self) -> str:
        return f"{self.nodes:,} nodes have no {self.column}; they form one type."


@dataclass(frozen=True)
class NumberOfTypesChosen(InfoNote):
    """One number of types was picked from several, by the user or else by ICL."""

    kind = "number_of_types_chosen"

    chosen: int
    tried: list[int]
    by_user: bool

    def text(self) -> str:
        chooser = "--choose" if self.by_user else "ICL"
        return f"{chooser} picked {self.chosen} types of {', '.join(map(str, self.tried))}."


@dataclass(frozen=True)
class TypeFitEnded(InfoNote):
    """How the search for types ended."""

    kind = "type_fit_ended"

    converged: bool
    updates: int
    types_used: int
    types_asked: int

    def text(self) -> str:
        ending = "converged after" if self.converged else "stopped at the cap of"
        return f"The fit {ending} {self.updates} updates, and uses {self.types_used} of {self.types_asked} types."


@dataclass(frozen=True)
class TypesNotConverged(WarningNote):
    """The search for types was ended by --iterations."""

    kind = "types_not_converged"

    def text(self) -> str:
        return "The types had not converged when the fit hit its cap. Raise --iterations."


@dataclass(frozen=True)
class OneType(InfoNote):
    """All nodes have the same type."""

    kind = "one_type"

    def text(self) -> str:
        return "There is one type, so there is no between-type part, and the log n terms were dropped."


@dataclass(frozen=True)
class OnlySingleNodeTypes(InfoNote):
    """No two nodes have the same type."""

    kind = "only_single_node_types"

    def text(self) -> str:
        return "Every type has one node, so there is no within-type part."


@dataclass(frozen=True)
class TypesOfEqualSize(InfoNote):
    """The size of a type does not vary, so its effect cannot be estimated."""

    kind = "types_of_equal_size"

    def text(self) -> str:
        return "The types with pairs are all of one size, so the log n terms are not identified and were dropped."


@dataclass(frozen=True)
class SingleNodeTypes(InfoNote):
    """Some types have one node each."""

    kind = "single_node_types"

    types: int

    def text(self) -> str:
        return f"{self.types:,} of the types have a single node, and add between-type pairs only."


@dataclass(frozen=True)
class UnidentifiedTerms(WarningNote):
    """Some terms have no estimate. The reasons are those in the column `note` of the table `estimates`."""

    kind = "unidentified_terms"

    terms_by_reason: dict[str, list[str]]

    def text(self) -> str:
        return " ".join(f"{', '.join(terms)}: {reason}." for reason, terms in self.terms_by_reason.items())


@dataclass(frozen=True)
class GodambeErrorsSkipped(InfoNote):
    """The simulation that Godambe's standard errors need was not run."""

    kind = "godambe_errors_skipped"

    def text(self) -> str:
        return "Godambe errors were left out. Ask for them with --godambe-draws 100."


@dataclass(frozen=True)
class MleEqualsMple(InfoNote):
    """The model has no two-path term, so the pseudo-likelihood is the likelihood."""

    kind = "mle_equals_mple"

    def text(self) -> str:
        return "With no two-path term to estimate, links are independent, and the MLE is the MPLE."


@dataclass(frozen=True)
class MleConverged(InfoNote):
    """The MLE was found. A z is the largest gap between a simulated and an observed statistic."""

    kind = "mle_converged"

    rounds: int
    first_z: float
    last_z: float

    def text(self) -> str:
        return (
            f"The MLE converged in {self.rounds} rounds: the statistics went from {self.first_z:.1f} standard "
            f"deviations off the observed ones to {self.last_z:.2f}."
        )


@dataclass(frozen=True)
class DegenerateModel(WarningNote):
    """No coefficients were found whose networks have the observed statistics."""

    kind = "degenerate_model"

    cause: str

    def text(self) -> str:
        return (
            f"There is no MLE, since the model is degenerate on this graph: {self.cause}. The estimates are the MPLE."
        )


@dataclass(frozen=True)
class LayeredGrouping(InfoNote):
    """Which grouping the layered model uses, and the share of observed edges that a draw repeats."""

    kind = "layered_grouping"

    grouping: str
    groups: int
    repeated_share: float

    def text(self) -> str:
        return (
            f"The layered model has {self.groups:,} groups ({self.grouping}); a draw repeats "
            f"{self.repeated_share:.0%} of the observed edges."
        )


@dataclass(frozen=True)
class LayeredModelCopiesGraph(WarningNote):
    """The layered model's draws are too much like the observed graph to test anything."""

    kind = "layered_model_copies_graph"

    repeated_share: float

    def text(self) -> str:
        return (
            f"The graph is so small or dense that the layered model repeats {self.repeated_share:.0%} of its edges, "
            "so its draws say little that the observed graph does not."
        )
