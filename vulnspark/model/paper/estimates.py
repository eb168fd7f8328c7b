"""Step 2: the coefficients by maximum pseudo-likelihood (MPLE), once the types are known.

The pseudo-likelihood is the product, over all pairs, of the probability of that pair's link given all other links.
Maximising it is two logistic regressions, one within types and one between them, on the data from `design`.

Real graphs often leave a term without an estimate: it may repeat other terms, or predict some pairs perfectly. Such a
term is called not identified. It gets a note that says why, and the other terms are estimated as usual.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from vulnspark.arrays import FloatArray, Mask
from vulnspark.errors import VulnsparkError
from vulnspark.model.paper.design import Design
from vulnspark.model.paper.terms import LOG_SIZE_PREFIX, Term

_MAX_ITERATIONS = 200
"""The most steps of Newton's method."""

_CONVERGED_GAIN = 1e-10
"""Newton's method ends when score · step, which is twice the gain in log pseudo-likelihood on offer, is below this."""

_PERFECT_PREDICTION = 1e-7
"""A row is predicted perfectly when the fit expects no more than this many links in it, or this many non-links."""


@dataclass(frozen=True)
class Estimate:
    """The estimate of one coefficient.

    Attributes:
        part: "within" or "between".
        term: The name of the term.
        value: The estimate. If the term is not identified, it is only a value that makes simulations follow the fit.
        std_error: The standard error, or NaN if the term is not identified.
        note: Why the term is not identified, or None if it is. Tables store this text.
        monte_carlo_error: The standard error that comes from simulation. Only maximum likelihood sets it.
    """

    part: str
    term: str
    value: float
    std_error: float = np.nan
    note: str | None = None
    monte_carlo_error: float = np.nan

    @property
    def key(self) -> Term:
        """The term, as a key of `PaperModel.coefficients`."""
        return self.part, self.term


def estimate(designs: dict[str, Design], externality: bool = True) -> list[Estimate]:
    """Return the estimates of the within-type regression, followed by those of the between-type one.

    A regression without any pairs gives no estimates. The log n terms are left out unless the types that have pairs
    differ in size, and the two-path term is left out unless `externality` is true.
    """
    within = designs["within"]
    dropped = [] if externality else ["twopath"]
    distinct_sizes = len(np.unique(within.column("logn_edges")))
    if distinct_sizes < 2:
        dropped += [term for term in within.terms if term.startswith(LOG_SIZE_PREFIX)]
    return _fit_regression("within", within.without(dropped)) + _fit_regression("between", designs["between"])


def score_and_information(design: Design, coefficients: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the gradient of the log pseudo-likelihood (the score) and its negated Hessian (the information)."""
    log_odds = design.rows @ coefficients
    p_link = expit(log_odds)
    p_no_link = expit(-log_odds)  # 1 - p_link would lose its digits near certainty
    residuals = design.links * p_no_link - (design.pairs - design.links) * p_link
    variances = design.pairs * p_link * p_no_link
    return design.rows.T @ residuals, (design.rows.T * variances) @ design.rows


def godambe_errors(scores: FloatArray, informations: FloatArray) -> FloatArray:
    """Return Godambe's standard errors, which allow for the dependence among links.

    They are the roots of the diagonal of H⁻¹ Var(score) H⁻¹, where H is the mean information. `scores[d]` and
    `informations[d]` belong to the d-th network that was simulated at the estimates.
    """
    inverse_information = np.linalg.pinv(informations.mean(axis=0), rcond=1e-13, hermitian=True)
    score_covariance = np.atleast_2d(np.cov(scores.T))
    return np.sqrt(np.diag(inverse_information @ score_covariance @ inverse_information))


def _fit_regression(part: str, design: Design) -> list[Estimate]:
    """Return an estimate for each term of one regression, in the design's order."""
    if len(design.rows) == 0:
        return []
    redundant = _redundant_terms(design)
    estimates = {term: Estimate(part, term, 0.0, note=note) for term, note in redundant.items()}

    reduced = design.without(list(redundant))
    values = _maximise_pseudo_likelihood(reduced)
    std_errors, is_unbounded = _std_errors(reduced, values)
    for column, term in enumerate(reduced.terms):
        if is_unbounded[column]:
            note = "not identified: " + _why_unbounded(reduced, term)
            estimates[term] = Estimate(part, term, values[column], note=note)
        else:
            estimates[term] = Estimate(part, term, values[column], std_errors[column])
    return [estimates[term] for term in design.terms]


def _redundant_terms(design: Design) -> dict[str, str]:
    """Return a note for each term that is always zero, or is a linear combination of earlier terms."""
    # The columns of the QR decomposition's triangle have the same linear relations as the design's, in far fewer rows.
    triangle = np.asarray(np.linalg.qr(design.rows, mode="r"))
    kept_columns: list[int] = []
    notes = {}
    for column, term in enumerate(design.terms):
        if not design.rows[:, column].any():
            notes[term] = "not identified: it is zero for every pair"
            continue
        values = triangle[:, column]
        earlier = triangle[:, kept_columns]
        weights = np.linalg.lstsq(earlier, values)[0] if kept_columns else np.zeros(0)
        if np.linalg.norm(values - earlier @ weights) < 1e-9 * np.linalg.norm(values):
            weighted_columns = zip(kept_columns, weights, strict=True)
            others = [design.terms[other] for other, weight in weighted_columns if abs(weight) > 1e-7]
            notes[term] = f"not identified: collinear with {', '.join(others)}"
        else:
            kept_columns.append(column)
    return notes


def _log_pseudo_likelihood(design: Design, coefficients: FloatArray) -> float:
    """Return Σ links · log p + (pairs - links) · log(1 - p) over the rows, with p the row's probability of a link."""
    log_odds = design.rows @ coefficients
    return float(design.links @ log_expit(log_odds) + (design.pairs - design.links) @ log_expit(-log_odds))


def _maximise_pseudo_likelihood(design: Design) -> FloatArray:
    """Return the best coefficients, by Newton's method with step halving.

    Where a coefficient's best value is infinite, the search ends once the fitted links no longer change.
    """
    links = design.links.sum()
    values = np.zeros(len(design.terms))
    values[0] = np.log((links + 0.5) / (design.pairs.sum() - links + 0.5))  # "edges" starts at the logit of the density
    likelihood = _log_pseudo_likelihood(design, values)
    for _ in range(_MAX_ITERATIONS):
        score, information = score_and_information(design, values)
        step = _newton_step(score, information)
        if score @ step < _CONVERGED_GAIN:
            return values + step
        lowest_accepted = likelihood - 1e-12 * abs(likelihood)  # a fall this small is rounding
        likelihood = _log_pseudo_likelihood(design, values + step)
        while likelihood < lowest_accepted:
            step /= 2
            likelihood = _log_pseudo_likelihood(design, values + step)
        values = values + step
    raise VulnsparkError(f"The estimates of {', '.join(design.terms)} did not converge. Try fewer covariates or types.")


def _newton_step(score: FloatArray, information: FloatArray) -> FloatArray:
    """Solve information · step = score. The matrix is scaled to a unit diagonal, since terms differ widely in size."""
    scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
    scaled_step = np.linalg.lstsq(information / np.outer(scale, scale), score / scale, rcond=1e-15)[0]
    return scaled_step / scale


def _std_errors(design: Design, values: FloatArray) -> tuple[FloatArray, Mask]:
    """Return each term's standard error from the inverse Hessian, and whether the term is unbounded.

    A row that the fit predicts perfectly only pushes coefficients toward infinity. The other rows determine the
    coefficients in some directions, and the Hessian is inverted in those alone. A term is unbounded if it moves along
    any of the remaining directions, and its error then means nothing.
    """
    log_odds = design.rows @ values
    is_uncertain = design.pairs * expit(-np.abs(log_odds)) > _PERFECT_PREDICTION
    scale = np.abs(design.rows).max(axis=0)
    padding = np.zeros((len(values), len(values)))  # gives a singular value per term, however few rows are left
    uncertain_rows = np.vstack([design.rows[is_uncertain] / scale, padding])

    _, singular_values, directions = np.linalg.svd(np.linalg.qr(uncertain_rows, mode="r"))
    is_determined = singular_values > 1e-10 * max(singular_values[0], 1)
    is_unbounded = np.abs(directions[~is_determined]).max(axis=0, initial=0) > 1e-6

    basis = directions[is_determined].T / scale[:, None]
    _, information = score_and_information(design, values)
    covariance = basis @ np.linalg.inv(basis.T @ information @ basis) @ basis.T
    return np.sqrt(np.diag(covariance)), is_unbounded


def _why_unbounded(design: Design, term: str) -> str:
    """Return the reason why a term's best coefficient is infinite."""
    if not design.links.any():
        return "there are no such edges"
    if np.array_equal(design.links, design.pairs):
        return "every such pair is an edge"
    term_applies = design.column(term) != 0
    if not design.links[term_applies].any():
        return "no edge is in a two-path" if term == "twopath" else "the covariate never matches on an edge"
    return "with other terms it predicts some pairs perfectly"
