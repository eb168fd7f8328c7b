"""How far a mean over the draws of Markov chains can be trusted.

Successive draws of a chain are correlated, so they are worth fewer independent draws than their number: that is their
effective sample size (ESS). R-hat compares the spread within chains to the spread over all of them, and is near 1 when
the chains agree. In this module `chains` is a list with an array for each chain, which holds one value per draw.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr

from vulnspark.arrays import FloatArray, NumberArray
from vulnspark.notes.simulation import PoorMixing

MAX_R_HAT = 1.1
"""The largest R-hat of chains that are taken to agree."""

MIN_EFFECTIVE_SHARE = 0.2
"""The least effective sample size of well-mixed chains, as a share of the networks that they give."""

_MIN_EFFECTIVE_DRAWS = 40
"""The least effective sample size of well-mixed chains. With less, a small R-hat may be luck."""

_MIN_LENGTH_TO_SPLIT = 4
"""The fewest draws in a chain that is cut into halves."""

_MIN_LENGTH_ALONE = 16
"""The fewest draws from which a single chain gets an R-hat."""


class Mean(NamedTuple):
    """A mean, its standard error, and the effective sample size behind it. The error is NaN if it cannot be known."""

    value: float
    std_error: float
    ess: float


class Mixing(NamedTuple):
    """The verdict on a set of chains, from the worst of the statistics that they traced.

    Attributes:
        r_hat: The largest R-hat.
        ess: The smallest effective sample size, but no more than the number of networks that the chains gave.
        well_mixed: Whether the draws can be trusted, or None if there is too little to judge by.
    """

    r_hat: float
    ess: float
    well_mixed: bool | None


class TTest(NamedTuple):
    """The difference between two means, and the two-sided p-value of its being zero."""

    change: Mean
    p_value: float


def summarise(chains: Sequence[NumberArray], independent: bool = False) -> Mean:
    """Return the mean over all draws of all chains.

    Unless the draws are `independent`, the standard error allows for autocorrelation and for chains that disagree.
    """
    values = np.concatenate(chains)
    if len(values) < 2:
        return Mean(float(values.mean()), np.nan, len(values))
    if np.ptp(values) == 0:
        return Mean(float(values[0]), 0.0, len(values))
    ess = float(len(values))
    if not independent and _shortest_length(chains) >= _MIN_LENGTH_TO_SPLIT:
        ess /= _autocorrelation_time(_split_in_halves(chains))
    return Mean(float(values.mean()), float(values.std(ddof=1) / np.sqrt(ess)), ess)


def r_hat(chains: Sequence[NumberArray]) -> float:
    """Return the rank-normalised split R-hat of Vehtari and others (2021), or NaN if the chains cannot give one.

    It is the larger of two: the R-hat of the values, which finds chains that differ in level, and that of their
    distances from the median, which finds chains that differ in spread. Chains too short to split are compared whole.
    """
    length = _shortest_length(chains)
    if length >= _MIN_LENGTH_TO_SPLIT:
        rows = _split_in_halves(chains)
    else:
        rows = np.array([chain[:length] for chain in chains])
    if min(rows.shape) < 2 or (len(chains) == 1 and length < _MIN_LENGTH_ALONE):
        return np.nan
    of_level = _plain_r_hat(_normal_scores(rows))
    of_spread = _plain_r_hat(_normal_scores(np.abs(rows - np.median(rows))))
    return float(np.fmax(of_level, of_spread))


def by_statistic(traces: list[FloatArray]) -> list[list[NumberArray]]:
    """Return the chains of each statistic, given a table for each chain with a column per statistic."""
    statistics = traces[0].shape[1]
    return [[trace[:, column] for trace in traces] for column in range(statistics)]


def largest_r_hat(chains_by_statistic: list[list[NumberArray]]) -> float:
    """Return the largest R-hat of the statistics that have one, or NaN if none has."""
    return float(np.fmax.reduce([r_hat(chains) for chains in chains_by_statistic]))


def mixing(traces: list[FloatArray], draws: int) -> Mixing:
    """Judge whether chains are well mixed.

    Args:
        traces: A table for each chain, with a row per point in time and a column per statistic.
        draws: The number of networks that the chains gave in all. A trace may have more rows than that.
    """
    if any(len(trace) == 0 for trace in traces):
        return Mixing(np.nan, np.nan, None)
    chains_by_statistic = by_statistic(traces)
    worst_r_hat = largest_r_hat(chains_by_statistic)
    ess = min(summarise(chains).ess for chains in chains_by_statistic)
    if worst_r_hat > MAX_R_HAT or ess < MIN_EFFECTIVE_SHARE * draws:
        well_mixed = False
    elif worst_r_hat <= MAX_R_HAT and ess >= _MIN_EFFECTIVE_DRAWS:  # an R-hat of NaN passes neither test
        well_mixed = True
    else:
        well_mixed = None
    return Mixing(worst_r_hat, min(ess, draws), well_mixed)


def poor_mixing_warning(
    model: str, stage: Literal["simulate", "policy"], cost_rise: float, verdict: Mixing, draws: int
) -> PoorMixing:
    """Return the warning for chains that are not well mixed."""
    return PoorMixing(model, stage, cost_rise, draws, verdict.ess, verdict.r_hat, MAX_R_HAT)


def t_test(policy: Sequence[NumberArray], baseline: Sequence[NumberArray], paired: bool, independent: bool) -> TTest:
    """Test whether a policy changes a mean. The p-value is NaN if the change has no standard error, or one of zero.

    Args:
        policy: The chains of values under the policy.
        baseline: The chains of values without it.
        paired: Whether both were measured on the same draws. If not, the test is Welch's.
        independent: Whether the draws of a chain are independent of each other.
    """
    if paired:
        differences = [after - before for after, before in zip(policy, baseline, strict=True)]
        change = summarise(differences, independent)
        degrees_of_freedom = change.ess - 1
    else:
        change, degrees_of_freedom = _welch(summarise(policy, independent), summarise(baseline, independent))
    if np.isnan(change.std_error) or change.std_error == 0:
        return TTest(change, np.nan)
    t = abs(change.value) / change.std_error
    return TTest(change, float(2 * stdtr(max(degrees_of_freedom, 1), -t)))


def _welch(after: Mean, before: Mean) -> tuple[Mean, float]:
    """Return the difference of two independent means, and its degrees of freedom by Welch and Satterthwaite."""
    std_error = float(np.hypot(after.std_error, before.std_error))
    change = Mean(after.value - before.value, std_error, min(after.ess, before.ess))
    denominator = sum(mean.std_error**4 / max(mean.ess - 1, 1) for mean in (after, before))
    degrees_of_freedom = std_error**4 / denominator if denominator > 0 else 1
    return change, degrees_of_freedom


def _shortest_length(chains: Sequence[NumberArray]) -> int:
    return min(len(chain) for chain in chains)


def _split_in_halves(chains: Sequence[NumberArray]) -> NumberArray:
    """Return a table with two rows for each chain: its first draws and its last. A drift makes the two differ."""
    half = _shortest_length(chains) // 2
    rows = []
    for chain in chains:
        rows += [chain[:half], chain[-half:]]
    return np.array(rows)


def _normal_scores(values: NumberArray) -> FloatArray:
    """Replace each value by the normal quantile of its rank, by Blom's formula. Equal values share their mean rank."""
    ordered = np.sort(values, axis=None)
    ranks = (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right") + 1) / 2
    return ndtri((ranks - 3 / 8) / (values.size + 1 / 4))


def _within_and_pooled_variance(rows: NumberArray) -> tuple[float, float]:
    """Return the mean variance within the rows, and an estimate of the variance that adds that between the rows."""
    within = rows.var(axis=1, ddof=1).mean()
    between = rows.mean(axis=1).var(ddof=1)
    return within, within * (1 - 1 / rows.shape[1]) + between


def _plain_r_hat(rows: FloatArray) -> float:
    """Return √(pooled variance / variance within the rows), for a table with a row per chain."""
    if np.ptp(rows) == 0:
        return np.nan  # all values are equal, which shows nothing
    if not np.ptp(rows, axis=1).any():
        return np.inf  # each chain is stuck, and not all at the same value
    within, pooled = _within_and_pooled_variance(rows)
    return np.sqrt(pooled / within)


def _autocorrelation_time(rows: NumberArray) -> float:
    """Return how many draws are worth one independent draw, for a table with a row per chain.

    That is 1 plus twice the sum of the autocorrelations. Those at long lags are mostly noise, so Geyer's initial
    monotone sequence sums neighbouring lags in twos, and lets no such sum rise or fall below zero.
    """
    length = rows.shape[1]
    within, pooled = _within_and_pooled_variance(rows)
    if pooled == 0:
        return 1.0
    spectrum = np.fft.rfft(rows - rows.mean(axis=1, keepdims=True), 2 * length)
    autocovariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / (length - 1)
    autocorrelation = 1 - (within - autocovariance) / pooled
    sums_of_two = autocorrelation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    monotone = np.maximum(np.minimum.accumulate(sums_of_two), 0)
    return max(float(2 * monotone.sum() - 1), 1.0)
