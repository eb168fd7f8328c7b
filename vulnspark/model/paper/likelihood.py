"""Monte Carlo maximum likelihood (MLE) for the within-type coefficients.

The likelihood cannot be computed, but its derivatives can be simulated. Its gradient is the observed statistics less
their mean over the model's networks, and its curvature is their covariance. So each round runs chains at the present
coefficients and takes a step of Newton's method, which is cut to a trust radius. The search starts from the maximum
pseudo-likelihood estimate (MPLE).

Distances and the lengths of steps are Mahalanobis distances, in standard deviations of the simulated statistics. A
point is one reading of the statistics from one chain.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from vulnspark.arrays import FloatArray
from vulnspark.errors import RunawayError, VulnsparkError
from vulnspark.model.diagnostics import MAX_R_HAT, by_statistic, largest_r_hat, summarise

MAX_Z = 0.15
"""At convergence, the most that any statistic's mean may differ from the observed value, in standard deviations."""

MAX_DISTANCE = 0.3
"""At convergence, the largest distance of all statistics together from the observed ones."""

MAX_ROUNDS = 40
"""The number of rounds after which the search gives up."""

_NEAR_DISTANCE = 1.0
"""The distance below which the chains get their full length."""

_FIRST_RADIUS = 4.0
"""The longest first step."""

_MIN_RADIUS = 0.1
"""The radius below which the search gives up. It shrinks in proportion once the distance is below 1."""

_EXPLORING_POINTS = 25
"""The points in each chain while the maximum is still far."""

_MAX_LENGTHENING = 4
"""The largest factor by which chains grow past their full length, where noise keeps the search from converging."""

_REWEIGHTING_STEPS = 8
"""The steps of Newton's method on the reweighted last sample."""

_BATCHES_PER_CHAIN = 5
"""The number of batches in each chain, whose means give the Monte Carlo error."""

Simulate = Callable[[FloatArray, int, int], list[FloatArray]]
"""Runs one round's chains, given the coefficients, the points for each chain and the number of the round.

It returns a table for each chain, with a row per point and a column per statistic, or raises a `RunawayError`.
"""


class DegenerateError(VulnsparkError):
    """No coefficients were found whose networks have the observed statistics. The message is a clause that says why."""


class Round(NamedTuple):
    """One round of the search, as a row of the table `mle_rounds`. The last three are NaN if a chain ran away.

    Attributes:
        round: The number of the round, from 1.
        points: The points in each chain.
        step: The length of the step that led to this round's coefficients.
        kept: Whether that step was kept. If not, the next round tries half of it.
        distance: The distance of the simulated statistics from the observed ones.
        largest_z: The largest gap of any one statistic, in its standard deviations.
        r_hat: The largest R-hat of any statistic.
    """

    round: int
    points: int
    step: float
    kept: bool
    distance: float
    largest_z: float
    r_hat: float


class Maximum(NamedTuple):
    """The MLE, with an element per term in each array. The `std_errors` include the `monte_carlo_errors`."""

    values: FloatArray
    std_errors: FloatArray
    monte_carlo_errors: FloatArray


class _Sample:
    """What one round's chains say about the likelihood at their coefficients.

    Attributes:
        coefficients: The coefficients at which the chains ran.
        chain_count: The number of chains.
        gaps: The simulated statistics less the observed ones, with a row per point of every chain.
        mean_gap: The mean of each column of `gaps`, which is the negated gradient of the log-likelihood.
        std_devs: The standard deviation of each statistic.
        mean_errors: The Monte Carlo error of each element of `mean_gap`.
        r_hat: The largest R-hat of any statistic.
        is_stuck: Whether some statistic never varied.
        newton_step: The change of the coefficients that Newton's method asks for.
        distance: The length of that step, which is also the distance from the observed statistics.
    """

    def __init__(self, coefficients: FloatArray, gaps_by_chain: list[FloatArray]) -> None:
        self.coefficients = coefficients
        self.chain_count = len(gaps_by_chain)
        self.gaps = np.concatenate(gaps_by_chain)
        self.mean_gap = self.gaps.mean(axis=0)
        self.std_devs = self.gaps.std(axis=0, ddof=1)
        chains_by_statistic = by_statistic(gaps_by_chain)
        self.mean_errors = np.array([summarise(chains).std_error for chains in chains_by_statistic])
        self.r_hat = largest_r_hat(chains_by_statistic)
        self.is_stuck = bool((self.std_devs <= 1e-9 * np.abs(self.gaps).max(axis=0)).any())
        self.newton_step = -_invert_covariance(np.cov(self.gaps.T)) @ self.mean_gap
        self.distance = float(np.sqrt(max(0, -self.newton_step @ self.mean_gap)))

    def largest_z(self, errors: float = 0) -> float:
        """Return the largest mean gap in standard deviations, after widening each by so many Monte Carlo errors."""
        widened = np.abs(self.mean_gap) + errors * self.mean_errors
        return float(np.max(widened / np.maximum(self.std_devs, 1e-300)))

    def coefficients_after(self, step: float) -> FloatArray:
        """Return the coefficients after a step of the given length in Newton's direction."""
        return self.coefficients + self.newton_step * step / max(self.distance, 1e-300)


def maximise(
    simulate: Simulate, start: FloatArray, observed: FloatArray, full_points: int, rounds: list[Round]
) -> Maximum:
    """Return the coefficients of maximum likelihood, or raise a `DegenerateError`.

    The search has converged when chains of full length agree with each other, the distance is under `MAX_DISTANCE`,
    and every statistic's mean is within `MAX_Z` of the observed value with two Monte Carlo errors to spare.

    Args:
        simulate: The function that runs a round's chains.
        start: The MPLE of each term.
        observed: The observed statistic of each term.
        full_points: The points in each chain near the maximum.
        rounds: A list to which each round is added, so that the caller has them even if the search fails.
    """
    coefficients = start
    points = _EXPLORING_POINTS
    radius = _FIRST_RADIUS
    step = 0.0
    last_kept: _Sample | None = None
    for number in range(1, MAX_ROUNDS + 1):
        sample = _try_sample(simulate, coefficients, observed, points, number)
        kept = _is_acceptable(sample, last_kept, step)
        if sample is None:
            rounds.append(Round(number, points, step, kept, np.nan, np.nan, np.nan))
        else:
            rounds.append(Round(number, points, step, kept, sample.distance, sample.largest_z(), sample.r_hat))

        if sample is not None and kept:
            is_close = points >= full_points and sample.distance < MAX_DISTANCE
            if is_close and sample.largest_z(errors=2) < MAX_Z and sample.r_hat <= MAX_R_HAT:
                return _reweight_to_maximum(sample)
            last_kept = sample
            radius = max(radius, 2 * step)
            points = _next_chain_length(sample, points, full_points)
        elif last_kept is None:
            fault = "its chains run away" if sample is None else "some statistic never varies"
            raise DegenerateError(f"at the MPLE {fault}")
        else:
            radius = step / 2
            if radius < _MIN_RADIUS * min(1, last_kept.distance):
                fault = "lets a chain run away" if sample is None else "makes the fit worse"
                raise DegenerateError(
                    f"its statistics are still {last_kept.distance:.1f} standard deviations from the observed ones, "
                    f"and any step toward them {fault}"
                )
        step = min(radius, last_kept.distance)
        coefficients = last_kept.coefficients_after(step)
    assert last_kept is not None
    raise DegenerateError(
        f"after {MAX_ROUNDS} rounds its statistics are {last_kept.distance:.2f} standard deviations from the observed "
        f"ones, with an R-hat of {last_kept.r_hat:.2f}"
    )


def _try_sample(
    simulate: Simulate, coefficients: FloatArray, observed: FloatArray, points: int, round_number: int
) -> _Sample | None:
    """Run one round's chains and return their sample, or None if one of them ran away."""
    try:
        chains = simulate(coefficients, points, round_number)
    except RunawayError:
        return None
    return _Sample(coefficients, [statistics - observed for statistics in chains])


def _is_acceptable(sample: _Sample | None, previous: _Sample | None, step: float) -> bool:
    """Return whether a sample is sound, and the step to it lowered the likelihood by no more than noise could."""
    if sample is None or sample.is_stuck:
        return False
    if previous is None:
        return True
    # The change in the log-likelihood, by the trapezoid rule on its gradients at the two ends of the step.
    change = (previous.coefficients - sample.coefficients) @ (previous.mean_gap + sample.mean_gap) / 2
    return bool(change > -step / 4)


def _next_chain_length(sample: _Sample, points: int, full_points: int) -> int:
    """Return the points for each chain of the next round, after a round of `points` that was kept."""
    if points >= full_points and sample.distance < MAX_DISTANCE:
        # The search is close enough to end. Longer chains help if their noise uses up much of the tolerance.
        noise = sample.largest_z(errors=2) - sample.largest_z()
        if noise > MAX_Z / 2:
            points *= 2
        points = min(points, _MAX_LENGTHENING * full_points)
    if sample.distance < _NEAR_DISTANCE:
        return max(points, full_points)
    return points


def _reweight_to_maximum(sample: _Sample) -> Maximum:
    """Return Geyer and Thompson's estimate, from a sample that was drawn near the maximum.

    Weights in proportion to exp(shift · statistics) make the sample stand for one at the coefficients plus `shift`.
    Newton's method finds the shift at which the weighted mean of the statistics is the observed one.
    """
    gaps = sample.gaps
    shift = np.zeros(len(sample.coefficients))
    for _ in range(_REWEIGHTING_STEPS):
        weights = softmax(gaps @ shift)
        inverse_covariance = _invert_covariance(np.cov(gaps.T, aweights=weights))
        shift -= inverse_covariance @ (weights @ gaps)

    batches = np.array_split(gaps, _BATCHES_PER_CHAIN * sample.chain_count)
    batch_means = np.array([batch.mean(axis=0) for batch in batches])
    monte_carlo_variance = np.var(batch_means @ inverse_covariance, axis=0, ddof=1) / len(batch_means)
    return Maximum(
        values=sample.coefficients + shift,
        std_errors=np.sqrt(np.diag(inverse_covariance) + monte_carlo_variance),
        monte_carlo_errors=np.sqrt(monte_carlo_variance),
    )


def _invert_covariance(covariance: FloatArray) -> FloatArray:
    """Return the pseudo-inverse of a covariance, by way of the correlations, since statistics differ widely in size."""
    covariance = np.atleast_2d(covariance)
    std_devs = np.sqrt(np.maximum(np.diag(covariance), 1e-100))
    scale = np.outer(std_devs, std_devs)
    return np.linalg.pinv(covariance / scale, rcond=1e-11, hermitian=True) / scale
