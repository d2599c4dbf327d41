import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dstlab.data.table.targets import DST
from dstlab.evaluation.probabilistic import coverage_by_forecast, reliability, storm_scores
from dstlab.evaluation.scores import Basis
from dstlab.model.distribution import SHARES, Distribution
from dstlab.model.runs import Runs
from dstlab.model.stages.spread import Spread
from dstlab.model.stages.stage import Adjustment

SKEWED = stats.gumbel_l()


def skewed(mean, std):
    shape = np.tile(SKEWED.ppf(SHARES), (len(mean), 1))
    return Distribution(np.array(mean, float), np.full(len(mean), std, float), shape)


@given(share=st.floats(1e-7, 1 - 1e-7))
def test_quantiles_and_probabilities_are_inverses(share):
    forecast = skewed([-20], 7)
    level = forecast.quantile(share)
    assert forecast.probability("below", level).item() == pytest.approx(share, rel=1e-6)
    assert forecast.probability("above", level).item() == pytest.approx(1 - share, rel=1e-6)


def test_between_its_quantiles_it_follows_their_law_and_beyond_them_nothing_is_impossible():
    forecast = skewed([0], 10)
    for level in (-55, -27, -3, 12):
        expected = SKEWED.cdf(level / 10)
        assert forecast.probability("below", level).item() == pytest.approx(expected, rel=0.1)
    assert 1e-6 < forecast.probability("below", -250).item() < 1e-4  # a normal one gives 1e-138


@pytest.mark.parametrize("observed", [-90, -52, -30, 5])
def test_both_kinds_of_crps_are_their_integrals(observed):
    x, truth = np.linspace(-400, 200, 60_001), np.array([observed], float)
    for forecast, law in [
        (skewed([-40], 15), stats.gumbel_l(-40, 15)),
        (Distribution(np.array([-40.0]), np.array([15.0])), stats.norm(-40, 15)),
    ]:
        misfit = 0.01 * (law.cdf(x) - (x >= observed)) ** 2
        assert forecast.crps(truth).item() == pytest.approx(misfit.sum(), rel=0.01)
        weighted = forecast.crps_beyond(truth, "below", -50).item()
        assert weighted == pytest.approx(misfit[x < -50].sum(), rel=0.02, abs=0.01)


@pytest.fixture(scope="module")
def hours():
    """Errors that are skewed, and grow with the depth of the forecast."""
    random = np.random.default_rng(0)
    mean = -random.exponential(25, 80_000)
    std = np.hypot(5, 0.2 * (mean - np.median(mean)))
    noise = (SKEWED.rvs(len(mean), random) - SKEWED.mean()) / SKEWED.std()
    return Runs(1, mean, *np.zeros((3, len(mean)))), std, mean + std * noise


def test_a_spread_recovers_a_known_law_and_is_not_widened_for_the_worst_outcomes(hours):
    runs, std, observed = hours
    first, later = np.split(np.arange(len(std)), 2)
    spread = Spread.fit(runs[first], observed[first], [Adjustment()], knowable=True)
    forecast, truth = spread.apply(runs[later], Adjustment(), np.inf, alone=True), observed[later]

    np.testing.assert_allclose(np.quantile(forecast.std / std[later], [0.01, 0.99]), 1, atol=0.06)
    for group in coverage_by_forecast(truth, forecast, Basis(DST)).values():
        assert (group.within_68, group.within_95) == pytest.approx((0.68, 0.95), abs=0.025)
    assert reliability(truth, forecast).pit == pytest.approx([0.1] * 10, abs=0.01)
    assert forecast[truth < -100].coverage(truth[truth < -100], 95) < 0.92


def test_the_scores_of_storms_prefer_the_truth_to_a_hedge(hours):
    runs, std, _ = hours
    observed = runs.mean + std * np.random.default_rng(1).standard_normal(len(std))
    narrow, honest, wide = (
        storm_scores(observed, Distribution(runs.mean, k * std), -100, "below")
        for k in (0.6, 1, 1.6)
    )
    assert honest.crps < min(narrow.crps, wide.crps)
    assert honest.brier_skill > max(narrow.brier_skill, wide.brier_skill)
    climate = np.full(len(std), -100 - stats.norm.ppf(np.mean(observed < -100)))
    blind = storm_scores(observed, Distribution(climate, np.ones(len(std))), -100, "below")
    assert blind.brier_skill == pytest.approx(0, abs=1e-9)


def test_a_jump_far_past_any_in_validation_does_not_explode_the_interval():
    random = np.random.default_rng(0)
    mean = np.cumsum(random.normal(0, 3, 20_000)) / 50 + random.normal(0, 3, 20_000)
    observed = mean + np.hypot(2, np.diff(mean, prepend=0)) * random.standard_normal(len(mean))
    spread = Spread.fit(
        Runs(1, mean, *np.zeros((3, len(mean)))), observed, [Adjustment()], knowable=True
    )
    jumps = np.array([0.0, 0, 8, 0, 250, 0])
    std = spread.apply(
        Runs(1, jumps, *np.zeros((3, len(jumps)))), Adjustment(), np.inf, alone=True
    ).std
    assert 2 * std[1] < std[3] < std[5] < 20
