"""The paper's model: its terms, its coefficients and the statistics that they weigh.

A link i -> j has the direct utility u_ij = α + Σ_p β_p match_p(i, j), where match_p is 1 if the two nodes have the same
bin of covariate p. The terms of α and β are called "edges" and "match_COVARIATE". Pairs of different types have one
set of coefficients, called "between". Pairs of the same type have another, called "within", in which each coefficient
also has a slope in log n, for a type of n nodes. Those slopes are the "logn_" terms.

The last within-type term, "twopath", counts the paths i -> j -> r with r ≠ i inside a type. Its coefficient is the
externality γ. A network's probability is proportional to exp(Σ coefficient · statistic) over all terms.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vulnspark.arrays import FloatArray, IntArray, Mask, NumberArray
from vulnspark.arrays.network import Network
from vulnspark.model.cells import Cells

Term = tuple[str, str]
"""A term of the model: "within" or "between", and then its name. Tables store these as `part` and `term`."""

TWOPATH = ("within", "twopath")
"""The term whose coefficient is the externality."""

EDGE_TERMS = (("within", "edges"), ("within", "logn_edges"), ("between", "edges"))
"""The terms that stand for the cost of a link, whatever its covariates."""

LOG_SIZE_PREFIX = "logn_"
"""The start of the name of each term that is multiplied by the logarithm of the type's size."""

MAX_COEFFICIENT = 1e4
"""The largest size of a coefficient, in log-odds. Infinite ones are cut to this, so that their sums are not NaN."""


def between_terms(covariates: tuple[str, ...]) -> list[str]:
    """Return the names of the between-type terms: "edges", and a match for each covariate."""
    return ["edges", *(f"match_{name}" for name in covariates)]


def within_terms(covariates: tuple[str, ...]) -> list[str]:
    """Return the names of the within-type terms: those between types, the same times log n, and "twopath"."""
    plain_terms = between_terms(covariates)
    log_size_terms = [LOG_SIZE_PREFIX + name for name in plain_terms]
    return [*plain_terms, *log_size_terms, "twopath"]


def all_terms(covariates: tuple[str, ...]) -> list[Term]:
    """Return all terms of the model, with the within-type ones first."""
    within = [("within", name) for name in within_terms(covariates)]
    between = [("between", name) for name in between_terms(covariates)]
    return within + between


def pattern_columns(cells: Cells) -> FloatArray:
    """Return a table whose element `[m, t]` is the value of term t of `between_terms` for a pair of pattern m.

    A pair's pattern has bit p set if its two nodes match on covariate p.
    """
    return np.column_stack([np.ones(cells.patterns), cells.bits])


def two_paths_through(within_links: Network) -> IntArray:
    """Return, for each edge i -> j, the number of two-paths that use it: δ_ij = indeg(i) + outdeg(j) - 2 g_ji.

    The network must hold only within-type edges. g_ji is 1 if j -> i is an edge, and is taken off because neither
    j -> i -> j nor i -> j -> i is a two-path. δ_ij is called the pair's change statistic.
    """
    ending_with_edge = within_links.in_degree()[within_links.source]
    starting_with_edge = within_links.out_degree()[within_links.target]
    return ending_with_edge + starting_with_edge - 2 * within_links.mutual()


@dataclass(frozen=True)
class PaperModel:
    """The paper's model on one set of nodes.

    Attributes:
        cells: The covariates of the nodes.
        types: Each node's type, numbered from 0 without gaps.
        coefficients: The coefficient of each term. A term that is missing has the coefficient zero.
    """

    cells: Cells
    types: IntArray
    coefficients: dict[Term, float]

    @cached_property
    def sizes(self) -> IntArray:
        """The number of nodes of each type."""
        return np.bincount(self.types)

    @property
    def externality(self) -> float:
        """The coefficient of the two-paths, γ."""
        return self.coefficient(TWOPATH)

    def coefficient(self, term: Term) -> float:
        """Return the coefficient of a term, which is always finite."""
        return float(np.clip(self.coefficients.get(term, 0.0), -MAX_COEFFICIENT, MAX_COEFFICIENT))

    def between_utility(self) -> FloatArray:
        """Return the direct utility of a link between types, for each pattern."""
        return self._utility_by_pattern("between")

    def within_utility(self) -> FloatArray:
        """Return, at `[k, m]`, the direct utility of a link of pattern m within type k."""
        intercept = self._utility_by_pattern("within")
        slope = self._utility_by_pattern("within", LOG_SIZE_PREFIX)
        return intercept + np.log(self.sizes)[:, None] * slope

    def _utility_by_pattern(self, part: str, prefix: str = "") -> FloatArray:
        """Return α + Σ_p β_p match_p for each pattern, from the terms of `part` whose names have this prefix."""
        coefficients = [self.coefficient((part, prefix + name)) for name in between_terms(self.cells.names)]
        return pattern_columns(self.cells) @ coefficients

    def costlier(self, percent: float) -> "PaperModel":
        """Return the model in which a dependency costs `percent` more: the `EDGE_TERMS` grow by that share."""
        raised = {term: self.coefficient(term) * (1 + percent / 100) for term in EDGE_TERMS}
        return replace(self, coefficients=self.coefficients | raised)

    def is_within(self, network: Network) -> Mask:
        """Return, for each edge of the network, whether its two ends have the same type."""
        return self.types.take(network.source) == self.types.take(network.target)

    def within_statistics(self, edge_counts: NumberArray, two_paths: float) -> FloatArray:
        """Return the within-type statistics, in the order of `within_terms`.

        `edge_counts[k, m]` is the number of edges of pattern m within type k.
        """
        by_type = edge_counts @ pattern_columns(self.cells)
        plain = by_type.sum(axis=0)
        times_log_size = np.log(self.sizes) @ by_type
        return np.array([*plain, *times_log_size, two_paths])

    def statistics(self, network: Network) -> dict[Term, float]:
        """Return the network's sufficient statistic for each term, in the order of `all_terms`."""
        is_within = self.is_within(network)
        patterns = self.cells.patterns

        # Count the edges in a table with a column per pattern, a row per type, and a last row for those between types.
        between_row = len(self.sizes)
        row = np.where(is_within, self.types.take(network.source), between_row)
        position = row * patterns + self.cells.pattern(network.source, network.target)
        edge_counts = np.bincount(position, minlength=(between_row + 1) * patterns).reshape(-1, patterns)

        two_paths = two_paths_through(network.where(is_within)).sum() / 2  # each is counted at both of its edges
        within = self.within_statistics(edge_counts[:between_row], two_paths)
        between = edge_counts[between_row] @ pattern_columns(self.cells)
        values = [float(value) for value in (*within, *between)]
        return dict(zip(all_terms(self.cells.names), values, strict=True))
