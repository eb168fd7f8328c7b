"""Step 2: maximum pseudo-likelihood, with the terms that the data do not identify named."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from vulnspark.arrays import Array
from vulnspark.errors import VulnsparkError
from vulnspark.model.paper.design import Design
from vulnspark.model.paper.terms import Term

_ITERATIONS = 200
_CERTAIN = 1e-7  # a row whose fitted links (or non-links) number less than this is predicted perfectly


@dataclass(frozen=True)
class Estimate:
    """One term. Where `note` says why it is not identified, `value` is only what makes simulations follow the fit."""

    part: str
    term: str
    value: float
    std_error: float = np.nan
    note: str | None = None
    monte_carlo_error: float = np.nan

    @property
    def key(self) -> Term:
        return self.part, self.term


def estimate(designs: dict[str, Design], externality: bool = True) -> list[Estimate]:
    """Both regressions. A part without pairs has no terms, and with one type size there are no log n terms."""
    within = designs["within"]
    dropped = [] if externality else ["twopath"]
    if len(np.unique(within.rows[:, within.terms.index("logn_edges")])) < 2:
        dropped += [term for term in within.terms if term.startswith("logn_")]
    return _regression("within", within.without(dropped)) + _regression("between", designs["between"])


def score_and_information(design: Design, coefficients: Array) -> tuple[Array, Array]:
    """The gradient of the log pseudo-likelihood, and its negated Hessian."""
    log_odds = design.rows @ coefficients
    linked, unlinked = expit(log_odds), expit(-log_odds)
    residuals = design.links * unlinked - (design.pairs - design.links) * linked
    return design.rows.T @ residuals, (design.rows.T * (design.pairs * linked * unlinked)) @ design.rows


def godambe_errors(scores: Array, informations: Array) -> Array:
    """The sandwich H⁻¹ Var(score) H⁻¹, from the score and H of each network simulated at the estimates."""
    bread = np.linalg.pinv(informations.mean(axis=0), rcond=1e-13, hermitian=True)
    return np.sqrt(np.diag(bread @ np.atleast_2d(np.cov(scores.T)) @ bread))


def _regression(part: str, design: Design) -> list[Estimate]:
    if len(design.rows) == 0:
        return []
    notes = _redundant(design)
    free = design.without(list(notes))
    values = _newton(free)
    errors, unbounded = _std_errors(free, values)
    for term in np.array(free.terms)[unbounded]:
        notes[term] = "not identified: " + _why_unbounded(free, term)
    found = dict(zip(free.terms, zip(values, np.where(unbounded, np.nan, errors), strict=True), strict=True))
    return [Estimate(part, term, *found.get(term, (0.0, np.nan)), notes.get(term)) for term in design.terms]


def _redundant(design: Design) -> dict[str, str]:
    """The terms that earlier ones already span, each with its reason."""
    triangle = np.asarray(np.linalg.qr(design.rows, mode="r"))  # the same linear relations, in a few rows
    kept: list[int] = []
    notes = {}
    for at, term in enumerate(design.terms):
        column = triangle[:, at]
        weights = np.linalg.lstsq(triangle[:, kept], column)[0] if kept else np.zeros(0)
        if not design.rows[:, at].any():
            notes[term] = "not identified: it is zero for every pair"
        elif np.linalg.norm(column - triangle[:, kept] @ weights) < 1e-9 * np.linalg.norm(column):
            others = [design.terms[other] for other, weight in zip(kept, weights, strict=True) if abs(weight) > 1e-7]
            notes[term] = f"not identified: collinear with {', '.join(others)}"
        else:
            kept.append(at)
    return notes


def _newton(design: Design) -> Array:
    """Newton's method with step halving. Where no maximum exists, it stops once the fitted links no longer change."""

    def likelihood(coefficients: Array) -> float:
        log_odds = design.rows @ coefficients
        return float(design.links @ log_expit(log_odds) + (design.pairs - design.links) @ log_expit(-log_odds))

    values = np.zeros(len(design.terms))
    values[0] = np.log((design.links.sum() + 0.5) / (design.pairs.sum() - design.links.sum() + 0.5))
    current = likelihood(values)
    for _ in range(_ITERATIONS):
        score, information = score_and_information(design, values)
        scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
        step = np.linalg.lstsq(information / np.outer(scale, scale), score / scale, rcond=1e-15)[0] / scale
        if score @ step < 1e-10:
            return values + step
        while (moved := likelihood(values + step)) < current - 1e-12 * abs(current):
            step /= 2
        values, current = values + step, moved
    raise VulnsparkError(f"The estimates of {', '.join(design.terms)} did not converge. Try fewer covariates or types.")


def _std_errors(design: Design, values: Array) -> tuple[Array, Array]:
    """The inverse-Hessian errors, and which terms are set only by rows that the fit predicts perfectly."""
    log_odds = design.rows @ values
    open_rows = design.pairs * expit(-np.abs(log_odds)) > _CERTAIN
    scale = np.abs(design.rows).max(axis=0)
    padded = np.vstack([design.rows[open_rows] / scale, np.zeros((len(values), len(values)))])
    _, singular, directions = np.linalg.svd(np.linalg.qr(padded, mode="r"))
    pinned = singular > 1e-10 * max(singular[0], 1)
    unbounded = np.abs(directions[~pinned]).max(axis=0, initial=0) > 1e-6
    basis = directions[pinned].T / scale[:, None]
    information = basis.T @ score_and_information(design, values)[1] @ basis
    return np.sqrt(np.diag(basis @ np.linalg.inv(information) @ basis.T)), unbounded


def _why_unbounded(design: Design, term: str) -> str:
    active = design.rows[:, design.terms.index(term)] != 0
    if not design.links.any():
        return "there are no such edges"
    if np.array_equal(design.links, design.pairs):
        return "every such pair is an edge"
    if not design.links[active].any():
        return "no edge is in a two-path" if term == "twopath" else "the covariate never matches on an edge"
    return "with other terms it predicts some pairs perfectly"
