"""The paper's model: its terms, its coefficients and the statistics that they weigh."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.network import Network
from vulnspark.model.cells import Cells

Term = tuple[str, str]  # (part, term)
TWOPATH = ("within", "twopath")
EDGE_TERMS = (("within", "edges"), ("within", "logn_edges"), ("between", "edges"))
LIMIT = 1e4  # an infinite coefficient is held here, so that sums of them stay numbers


def between_terms(covariates: tuple[str, ...]) -> list[str]:
    return ["edges", *(f"match_{name}" for name in covariates)]


def within_terms(covariates: tuple[str, ...]) -> list[str]:
    plain = between_terms(covariates)
    return [*plain, *(f"logn_{term}" for term in plain), "twopath"]


def all_terms(covariates: tuple[str, ...]) -> list[Term]:
    return [("within", t) for t in within_terms(covariates)] + [("between", t) for t in between_terms(covariates)]


def pattern_columns(cells: Cells) -> Array:
    """`[m, t]`: the value of between-type term t for a pair of pattern m."""
    return np.column_stack([np.ones(cells.patterns), cells.bits])


def two_paths_through(inside: Network) -> Array:
    """For each edge i -> j, the two-paths that it is part of: δ_ij = indeg(i) + outdeg(j) - 2 g_ji."""
    return inside.in_degree()[inside.source] + inside.out_degree()[inside.target] - 2 * inside.mutual()


@dataclass(frozen=True)
class PaperModel:
    """Types, covariates and coefficients (α, β, γ). A term without a coefficient counts as zero."""

    cells: Cells
    types: Array
    coefficients: dict[Term, float]

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.types)

    @property
    def externality(self) -> float:
        return self.coefficient(TWOPATH)

    def coefficient(self, term: Term) -> float:
        return float(np.clip(self.coefficients.get(term, 0.0), -LIMIT, LIMIT))

    def between_utility(self) -> Array:
        """u_ij between types, by pattern."""
        return self._utility("between", "")

    def within_utility(self) -> Array:
        """u_ij within each type, by type and pattern."""
        return self._utility("within", "") + np.log(self.sizes)[:, None] * self._utility("within", "logn_")

    def _utility(self, part: str, prefix: str) -> Array:
        weights = [self.coefficient((part, prefix + term)) for term in between_terms(self.cells.names)]
        return pattern_columns(self.cells) @ weights

    def costlier(self, percent: float) -> "PaperModel":
        """The model once a dependency costs `percent` more: its three edge coefficients grow by that share."""
        raised = {term: self.coefficient(term) * (1 + percent / 100) for term in EDGE_TERMS}
        return replace(self, coefficients=self.coefficients | raised)

    def is_within(self, network: Network) -> Array:
        return self.types.take(network.source) == self.types.take(network.target)

    def within_statistics(self, counts: Array, two_paths: float) -> Array:
        """In the order of `within_terms`, from the edges by type and pattern."""
        plain = counts @ pattern_columns(self.cells)
        return np.array([*plain.sum(axis=0), *np.log(self.sizes) @ plain, two_paths])

    def statistics(self, network: Network) -> dict[Term, float]:
        """The sufficient statistics."""
        within, patterns = self.is_within(network), self.cells.patterns
        row = np.where(within, self.types.take(network.source), len(self.sizes))
        cell = row * patterns + self.cells.pattern(network.source, network.target)
        counts = np.bincount(cell, minlength=(len(self.sizes) + 1) * patterns).reshape(-1, patterns)
        two_paths = two_paths_through(network.where(within)).sum() / 2
        values = [*self.within_statistics(counts[:-1], two_paths), *counts[-1] @ pattern_columns(self.cells)]
        return dict(zip(all_terms(self.cells.names), map(float, values), strict=True))
