import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from vulnspark.model.diagnostics import mixing, r_hat, summarise, t_test


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_the_effective_size_of_an_autoregression_is_its_known_one():
    mean = summarise(list(lfilter([1], [1, -0.8], noise(4, 10_000))))
    assert mean.ess == pytest.approx(40_000 * 0.2 / 1.8, rel=0.15)
    assert mean.std_error == pytest.approx(5 / 200, rel=0.1)


def test_r_hat_is_its_definition():
    def literal(values):
        scores = stats.norm.ppf((stats.rankdata(values) - 3 / 8) / (values.size + 1 / 4)).reshape(6, 10)
        within, between = scores.var(axis=1, ddof=1).mean(), 10 * scores.mean(axis=1).var(ddof=1)
        return np.sqrt((0.9 * within + between / 10) / within)

    for chains in (noise(20, 3, 20) * [[1], [1], [4]]).round():
        assert r_hat(list(chains)) == pytest.approx(max(literal(chains), literal(abs(chains - np.median(chains)))))


def test_chains_that_disagree_drift_or_spread_unlike_are_flagged_and_sound_ones_are_not():
    apart, sound = np.arange(4)[:, None, None], noise(4, 96, 1)
    for faulty in (sound + apart, sound + np.linspace(0, 5, 96)[:, None], sound * 4.0**apart, 0 * sound + apart):
        assert mixing(list(faulty), 16).well_mixed is False
    slow = lfilter([1], [1, -np.exp(-80 / 96)], noise(50, 4, 96, 9), axis=2)  # 80 lifetimes
    assert all(mixing(list(chains), 16).well_mixed for chains in slow)


def test_too_little_to_judge_is_not_well_mixed():
    for traces in (noise(1, 3, 2), noise(4, 1, 2), noise(4, 0), np.ones((4, 96, 2))):
        assert mixing(list(traces), 4).well_mixed is None


def test_t_tests_equal_scipys():
    one, other = noise(2, 30) * [[1], [2]] + [[0], [0.5]]
    assert t_test([one], [other], True, True)[1] == pytest.approx(stats.ttest_rel(one, other).pvalue)
    assert t_test([one], [other], False, True)[1] == pytest.approx(stats.ttest_ind(one, other, equal_var=False).pvalue)


def test_one_draw_has_no_standard_error():
    assert np.isnan(summarise([np.array([3.0])]).std_error)
