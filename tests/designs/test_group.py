import numpy as np
import pytest
from scipy import stats

from bold_noise_app.designs import group_power, participants_needed
from bold_noise_app.designs.group import between_pilots


@pytest.mark.parametrize(
    ("effect", "between", "error", "count", "p_value"),
    [(0.5, 0.5, 0.3, 20, 0.001), (0.2, 0.1, 0.4, 30, 0.05), (1, 0.5, 0.1, 5, 0.05)],
)
def test_the_power_is_that_of_simulated_studies(effect, between, error, count, p_value, within):
    people, scans = np.random.default_rng(0).normal(size=(2, count, 2000))
    found = stats.ttest_1samp(effect + between * people + error * scans, 0).pvalue < p_value
    power = group_power(effect, np.hypot(between, error), count, p_value)
    within("the power", power, found.mean(), abs=0.03)


@pytest.mark.parametrize(("d", "count"), [(0.2, 199), (0.5, 34), (0.8, 15)])
def test_the_participants_are_those_of_the_textbooks(d, count):
    assert participants_needed(d, 1, 0.05, 0.8) == count


@pytest.mark.parametrize("p_value", [0.05, 1e-3, 1e-8, 1e-30])
@pytest.mark.parametrize("d", [0.05, 0.4, 2, 8, 50])
def test_the_participants_are_the_least_that_have_the_power(d, p_value):
    def power(n):
        """The normal's tail, averaged over the quantiles of the sample's SD."""
        sd = np.sqrt(stats.chi2.ppf((np.arange(2000) + 0.5) / 2000, n - 1) / (n - 1))
        return stats.norm.sf(stats.t.isf(p_value / 2, n - 1) * sd - d * n**0.5).mean()

    count = participants_needed(d, 1, p_value, 0.8)
    assert power(count) > 0.7995
    assert count == 3 or power(count - 1) < 0.8005


def test_the_interval_of_the_sd_between_people_covers_it(within):
    estimates = np.random.default_rng(0).normal(1, np.hypot(0.4, 0.3), (2000, 8))
    found = [between_pilots(own, [0.3] * 8) for own in estimates]
    within("coverage", np.mean([own.low < 0.4 < own.high for own in found]), 0.95, abs=0.015)
