"""How far a mean over correlated draws can be trusted."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from vulnspark.arrays import Array

MAX_R_HAT = 1.1
MIN_EFFECTIVE_SHARE = 0.2
_MIN_CHAIN = 4


class Mean(NamedTuple):
    """A mean with its standard error, effective sample size and split R-hat. What cannot be known is NaN."""

    value: float
    std_error: float
    ess: float
    r_hat: float


def summarise(chains: list[Array], independent: bool = False) -> Mean:
    """The mean of all draws. Unless they are `independent`, its error allows for autocorrelation and stray chains."""
    values = np.concatenate(chains)
    if len(values) < 2:
        return Mean(float(values.mean()), np.nan, len(values), np.nan)
    if np.ptp(values) == 0:
        return Mean(float(values[0]), 0.0, len(values), np.nan)
    length = min(map(len, chains))
    ess, r_hat = float(len(values)), np.nan
    if not independent and length >= _MIN_CHAIN:
        halves = np.array([half for chain in chains for half in (chain[: length // 2], chain[-(length // 2) :])])
        time, r_hat = _autocorrelation_time(halves)
        ess /= time
    return Mean(float(values.mean()), float(values.std(ddof=1) / np.sqrt(ess)), ess, r_hat)


def troubled(mean: Mean, draws: int) -> bool:
    """Whether the chains disagree or barely move. The bar allows for the chance R-hat of short chains."""
    return mean.r_hat > MAX_R_HAT + 10 / draws or mean.ess < MIN_EFFECTIVE_SHARE * draws


def distrust(which: str, r_hat: float, ess: float, draws: int) -> str:
    return (
        f"The {which} are not trustworthy: R-hat is {r_hat:.2f}, and {draws} draws are worth {ess:.0f} independent "
        "ones. Raise --burn-in and --interval."
    )


def t_test(policy: list[Array], baseline: list[Array], paired: bool, independent: bool) -> tuple[Mean, float]:
    """The change that a policy makes, and its two-sided p-value: paired on shared draws, else Welch's."""
    if paired:
        change = summarise([a - b for a, b in zip(policy, baseline, strict=True)], independent)
        freedom = change.ess - 1
    else:
        a, b = summarise(policy, independent), summarise(baseline, independent)
        change = Mean(a.value - b.value, float(np.hypot(a.std_error, b.std_error)), min(a.ess, b.ess), np.nan)
        spread = sum(side.std_error**4 / max(side.ess - 1, 1) for side in (a, b))
        freedom = change.std_error**4 / spread if spread > 0 else 1
    if not change.std_error > 0:
        return change, np.nan
    return change, float(2 * stdtr(max(freedom, 1), -abs(change.value) / change.std_error))


def _autocorrelation_time(chains: Array) -> tuple[float, float]:
    """Draws per independent draw by Geyer's initial monotone sequence, and R-hat; both pooled over the rows."""
    length = chains.shape[1]
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / (length - 1)
    within = covariance[0]
    pooled = within * (length - 1) / length + chains.mean(axis=1).var(ddof=1)
    if pooled == 0:
        return 1.0, np.nan
    correlation = 1 - (within - covariance) / pooled
    sums = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(sums), 0).sum() - 1
    return max(float(time), 1.0), float(np.sqrt(pooled / within)) if within > 0 else np.inf
