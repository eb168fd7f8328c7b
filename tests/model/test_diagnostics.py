import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from vulnspark.model.diagnostics import summarise, t_test, troubled


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_the_effective_size_of_an_autoregression_is_its_known_one():
    mean = summarise(list(lfilter([1], [1, -0.8], noise(4, 10_000))))
    assert mean.ess == pytest.approx(40_000 * 0.2 / 1.8, rel=0.15)
    assert mean.std_error == pytest.approx(5 / 200, rel=0.1)
    assert mean.r_hat < 1.01


def test_chains_that_disagree_or_drift_are_flagged_and_sound_ones_hardly_ever():
    assert troubled(summarise(list(noise(4, 25) + np.arange(4)[:, None])), 100)
    assert troubled(summarise(list(noise(4, 25) + np.linspace(0, 5, 25))), 100)
    for length in (4, 8, 25):
        assert np.mean([troubled(summarise(list(chains)), 4 * length) for chains in noise(400, 4, length)]) < 0.02


def test_t_tests_equal_scipys():
    one, other = noise(2, 30) * [[1], [2]] + [[0], [0.5]]
    assert t_test([one], [other], True, True)[1] == pytest.approx(stats.ttest_rel(one, other).pvalue)
    assert t_test([one], [other], False, True)[1] == pytest.approx(stats.ttest_ind(one, other, equal_var=False).pvalue)


def test_one_draw_has_no_standard_error():
    assert np.isnan(summarise([np.array([3.0])]).std_error)
