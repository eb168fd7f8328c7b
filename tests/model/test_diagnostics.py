"""Effective sample sizes, R-hat and t-tests, against known values and SciPy."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from vulnspark.model.diagnostics import mixing, r_hat, summarise, t_test


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def autoregression(coefficient, innovations, axis=-1):
    """Return the series x[t] = coefficient * x[t - 1] + innovations[t]."""
    return lfilter([1], [1, -coefficient], innovations, axis=axis)


def test_the_effective_size_of_an_autoregression_is_its_known_one():
    mean = summarise(list(autoregression(0.8, noise(4, 10_000))))
    assert mean.ess == pytest.approx(40_000 * (1 - 0.8) / (1 + 0.8), rel=0.15)
    assert mean.std_error == pytest.approx(1 / (1 - 0.8) / np.sqrt(40_000), rel=0.1)


def test_r_hat_is_its_definition():
    def literal(chains):
        """Return the split R-hat of the ranks of three chains of 20 draws."""
        halves = stats.norm.ppf((stats.rankdata(chains) - 3 / 8) / (chains.size + 1 / 4)).reshape(6, 10)
        within = halves.var(axis=1, ddof=1).mean()
        between = 10 * halves.mean(axis=1).var(ddof=1)
        return np.sqrt((0.9 * within + between / 10) / within)

    cases = (noise(20, 3, 20) * [[1], [1], [4]]).round()  # rounded, so that ranks are tied
    for chains in cases:
        distances = abs(chains - np.median(chains))
        assert r_hat(list(chains)) == pytest.approx(max(literal(chains), literal(distances)))


def test_chains_that_disagree_drift_spread_unlike_or_stick_are_flagged():
    sound = noise(4, 96, 1)  # chains, points, statistics
    chain_number = np.arange(4)[:, None, None]
    faulty = {
        "different levels": sound + chain_number,
        "drifting": sound + np.linspace(0, 5, 96)[:, None],
        "different spreads": sound * 4.0**chain_number,
        "stuck": np.zeros_like(sound) + chain_number,
    }
    for fault, traces in faulty.items():
        assert mixing(list(traces), 16).well_mixed is False, fault


def test_sound_chains_that_span_80_lifetimes_are_not_flagged():
    cases = autoregression(np.exp(-80 / 96), noise(50, 4, 96, 9), axis=2)
    for traces in cases:
        assert mixing(list(traces), 16).well_mixed is True


def test_too_little_to_judge_is_not_well_mixed():
    for traces in (noise(1, 3, 2), noise(4, 1, 2), noise(4, 0), np.ones((4, 96, 2))):
        assert mixing(list(traces), 4).well_mixed is None


def test_t_tests_equal_scipys():
    first, second = noise(2, 30) * [[1], [2]] + [[0], [0.5]]
    paired = t_test([first], [second], paired=True, independent=True)
    welch = t_test([first], [second], paired=False, independent=True)
    assert paired.p_value == pytest.approx(stats.ttest_rel(first, second).pvalue)
    assert welch.p_value == pytest.approx(stats.ttest_ind(first, second, equal_var=False).pvalue)


def test_one_draw_has_no_standard_error():
    assert np.isnan(summarise([np.array([3.0])]).std_error)
