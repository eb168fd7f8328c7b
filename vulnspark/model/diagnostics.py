"""How far a mean over correlated draws can be trusted."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr

from vulnspark.arrays import Array
from vulnspark.notes.simulation import PoorMixing

MAX_R_HAT = 1.1
MIN_EFFECTIVE_SHARE = 0.2
_MIN_CHAIN = 4
_MIN_EFFECTIVE = 40  # a smaller R-hat from less than this is luck


class Mean(NamedTuple):
    """A mean with its standard error and effective sample size. What cannot be known is NaN."""

    value: float
    std_error: float
    ess: float


class Mixing(NamedTuple):
    """The worst over the traced statistics. `ess` is what the draws are worth, and None is too little to judge."""

    r_hat: float
    ess: float
    well_mixed: bool | None


def summarise(chains: list[Array], independent: bool = False) -> Mean:
    """The mean of all draws. Unless they are `independent`, its error allows for autocorrelation and stray chains."""
    values = np.concatenate(chains)
    if len(values) < 2:
        return Mean(float(values.mean()), np.nan, len(values))
    if np.ptp(values) == 0:
        return Mean(float(values[0]), 0.0, len(values))
    ess = float(len(values))
    if not independent and min(map(len, chains)) >= _MIN_CHAIN:
        ess /= _autocorrelation_time(_halves(chains))
    return Mean(float(values.mean()), float(values.std(ddof=1) / np.sqrt(ess)), ess)


def r_hat(chains: list[Array]) -> float:
    """Rank-normalised split R-hat, after Vehtari and others (2021): the larger of that of the values and of their
    distances from the median. Chains too short to split are compared whole.
    """
    length = min(map(len, chains))
    rows = _halves(chains) if length >= _MIN_CHAIN else np.array([chain[:length] for chain in chains])
    if min(rows.shape) < 2 or (len(chains) == 1 and length < 4 * _MIN_CHAIN):
        return np.nan
    return float(np.fmax(_r_hat(_normal_scores(rows)), _r_hat(_normal_scores(np.abs(rows - np.median(rows))))))


def mixing(traces: list[Array], draws: int) -> Mixing:
    """From each chain's trace, with a column per statistic."""
    if not min(map(len, traces)):
        return Mixing(np.nan, np.nan, None)
    series = [[trace[:, at] for trace in traces] for at in range(traces[0].shape[1])]
    worst, ess = float(np.fmax.reduce(list(map(r_hat, series)))), min(summarise(chains).ess for chains in series)
    if worst > MAX_R_HAT or ess < MIN_EFFECTIVE_SHARE * draws:
        return Mixing(worst, min(ess, draws), False)
    return Mixing(worst, min(ess, draws), True if worst <= MAX_R_HAT and ess >= _MIN_EFFECTIVE else None)


def poor_mixing(
    model: str, stage: Literal["simulate", "policy"], cost_rise: float, found: Mixing, draws: int
) -> PoorMixing:
    """Return the warning for chains that are not well mixed."""
    return PoorMixing(model, stage, cost_rise, draws, found.ess, found.r_hat, MAX_R_HAT)


def t_test(policy: list[Array], baseline: list[Array], paired: bool, independent: bool) -> tuple[Mean, float]:
    """The change that a policy makes, and its two-sided p-value: paired on shared draws, else Welch's."""
    if paired:
        change = summarise([a - b for a, b in zip(policy, baseline, strict=True)], independent)
        freedom = change.ess - 1
    else:
        a, b = summarise(policy, independent), summarise(baseline, independent)
        change = Mean(a.value - b.value, float(np.hypot(a.std_error, b.std_error)), min(a.ess, b.ess))
        spread = sum(side.std_error**4 / max(side.ess - 1, 1) for side in (a, b))
        freedom = change.std_error**4 / spread if spread > 0 else 1
    if not change.std_error > 0:
        return change, np.nan
    return change, float(2 * stdtr(max(freedom, 1), -abs(change.value) / change.std_error))


def _halves(chains: list[Array]) -> Array:
    half = min(map(len, chains)) // 2
    return np.array([part for chain in chains for part in (chain[:half], chain[-half:])])


def _normal_scores(values: Array) -> Array:
    """Equal values share the mean of their ranks."""
    ordered = np.sort(values, axis=None)
    ranks = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right") + 1) / 2
    return ndtri((ranks - 3 / 8) / (values.size + 1 / 4))


def _variances(rows: Array) -> tuple[float, float]:
    """Within the rows, and pooled over them."""
    within = rows.var(axis=1, ddof=1).mean()
    return within, within * (1 - 1 / rows.shape[1]) + rows.mean(axis=1).var(ddof=1)


def _r_hat(rows: Array) -> float:
    within, pooled = _variances(rows)
    return np.nan if np.ptp(rows) == 0 else np.inf if not np.ptp(rows, axis=1).any() else np.sqrt(pooled / within)


def _autocorrelation_time(chains: Array) -> float:
    """Draws per independent draw by Geyer's initial monotone sequence, pooled over the rows."""
    length, (within, pooled) = chains.shape[1], _variances(chains)
    if pooled == 0:
        return 1.0
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / (length - 1)
    correlation = 1 - (within - covariance) / pooled
    sums = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    return max(float(2 * np.maximum(np.minimum.accumulate(sums), 0).sum() - 1), 1.0)
