"""Monte Carlo maximum likelihood for the within-type model.

The likelihood is highest where the expected statistics are the observed ones, and its curvature is their covariance.
Distances here are Mahalanobis's, in standard deviations of the simulated statistics.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from vulnspark.arrays import Array
from vulnspark.errors import RunawayError, VulnsparkError
from vulnspark.model.diagnostics import MAX_R_HAT, r_hat, summarise

MAX_Z, MAX_DISTANCE, MAX_ROUNDS = 0.15, 0.3, 40
_NEAR, _FIRST_RADIUS, _LEAST_RADIUS = 1.0, 4.0, 0.1
_EXPLORING, _MOST_POINTS = 25, 4  # a chain's points far from the maximum, and the most near it over the usual number
_BATCHES = 5

Simulate = Callable[[Array, int, int], list[Array]]  # coefficients, points and round, to each chain's statistics


class DegenerateError(VulnsparkError):
    """No coefficients were found whose networks have the observed statistics."""


class Round(NamedTuple):
    """`step` is the length of the step that led here. One that was not `kept` was tried again at half that."""

    round: int
    points: int
    step: float
    kept: bool
    distance: float
    largest_z: float
    r_hat: float


class Maximum(NamedTuple):
    """`std_errors` include the `monte_carlo_errors`."""

    values: Array
    std_errors: Array
    monte_carlo_errors: Array


class _Sample:
    """Statistics simulated at `values`, less the observed ones."""

    def __init__(self, values: Array, chains: list[Array]) -> None:
        self.values, self.chains, self.points = values, chains, np.concatenate(chains)
        self.mean, self.spread = self.points.mean(axis=0), self.points.std(axis=0, ddof=1)
        series = [[chain[:, at] for chain in chains] for at in range(len(values))]
        self.errors = np.array([summarise(one).std_error for one in series])
        self.r_hat = float(np.fmax.reduce(list(map(r_hat, series))))
        self.is_stuck = bool((self.spread <= 1e-9 * np.abs(self.points).max(axis=0)).any())
        self.direction = -_inverse(np.cov(self.points.T)) @ self.mean
        self.distance = float(np.sqrt(max(0, -self.direction @ self.mean)))

    def largest_z(self, errors: float = 0) -> float:
        return float(np.max((np.abs(self.mean) + errors * self.errors) / np.maximum(self.spread, 1e-300)))


def maximise(simulate: Simulate, start: Array, observed: Array, points: int, rounds: list[Round]) -> Maximum:
    """Newton's method inside a trust region, on short chains until it is near and then on ones of `points`.

    It has converged when every statistic's mean is within `MAX_Z` of the observed, with two Monte Carlo errors to
    spare, the distance of all is under `MAX_DISTANCE`, and the chains agree. Each round is added to `rounds`.
    """
    values, size, radius, step = start, _EXPLORING, _FIRST_RADIUS, 0.0
    current: _Sample | None = None
    for number in range(1, MAX_ROUNDS + 1):
        try:
            found: _Sample | None = _Sample(values, [chain - observed for chain in simulate(values, size, number)])
        except RunawayError:
            found = None
        kept = found is not None and not found.is_stuck and (current is None or _is_no_worse(current, found, step))
        shown = (found.distance, found.largest_z(), found.r_hat) if found else (np.nan,) * 3
        rounds.append(Round(number, size, step, kept, *shown))
        if found and kept:
            current, radius = found, max(radius, 2 * step)
            if size >= points and found.distance < MAX_DISTANCE:
                if found.largest_z(2) < MAX_Z and found.r_hat <= MAX_R_HAT:
                    return _polished(found)
                size = min(size * (1 + (found.largest_z(2) - found.largest_z() > MAX_Z / 2)), _MOST_POINTS * points)
            size = max(size, points) if found.distance < _NEAR else size
        elif current is None:
            raise DegenerateError(f"at the MPLE {'some statistic never varies' if found else 'its chains run away'}")
        elif (radius := step / 2) < _LEAST_RADIUS * min(1, current.distance):
            raise DegenerateError(
                f"its statistics are still {current.distance:.1f} standard deviations from the observed ones, and any "
                f"step toward them {'makes the fit worse' if found else 'lets a chain run away'}"
            )
        step = min(radius, current.distance)
        values = current.values + current.direction * step / max(current.distance, 1e-300)
    assert current is not None
    raise DegenerateError(
        f"after {MAX_ROUNDS} rounds its statistics are {current.distance:.2f} standard deviations from the observed "
        f"ones, with an R-hat of {current.r_hat:.2f}"
    )


def _is_no_worse(before: _Sample, after: _Sample, step: float) -> bool:
    """The change of the log-likelihood, by the trapezoid rule on its gradients, but for what noise could explain."""
    return bool((before.values - after.values) @ (before.mean + after.mean) / 2 > -step / 4)


def _polished(sample: _Sample) -> Maximum:
    """Geyer and Thompson's estimate: the sample is reweighted until its mean is the observed one."""
    shift, points = np.zeros(len(sample.values)), sample.points
    for _ in range(8):
        weights = softmax(points @ shift)
        inverse = _inverse(np.cov(points.T, aweights=weights))
        shift -= inverse @ (weights @ points)
    batches = np.array([batch.mean(axis=0) for batch in np.array_split(points, _BATCHES * len(sample.chains))])
    noise = np.var(batches @ inverse, axis=0, ddof=1) / len(batches)
    return Maximum(sample.values + shift, np.sqrt(np.diag(inverse) + noise), np.sqrt(noise))


def _inverse(covariance: Array) -> Array:
    covariance = np.atleast_2d(covariance)
    scale = np.sqrt(np.maximum(np.diag(covariance), 1e-100))
    return np.linalg.pinv(covariance / np.outer(scale, scale), rcond=1e-11, hermitian=True) / np.outer(scale, scale)
