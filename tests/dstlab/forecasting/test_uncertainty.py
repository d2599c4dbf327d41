from statistics import NormalDist

import numpy as np
import pytest

import dstlab
from dstlab.forecasting.calibration import Calibration


@pytest.fixture(scope="module")
def model(swept):
    return dstlab.load_model("dst-simulated", workspace=swept)


def test_calibration_recovers_a_known_law_and_covers_storms():
    random = np.random.default_rng(0)
    predicted = -random.exponential(25, 60_000)
    std = np.hypot(5, 0.2 * (predicted - np.median(predicted)))
    observed = predicted + std * random.standard_normal(len(std))
    fitted = Calibration.fit(predicted[None, :30_000], observed[:30_000])

    assert (fitted.floor, fitted.per_spread) == pytest.approx((5, 0), rel=0.03)
    assert 0.19 < fitted.per_depth < 0.3
    inside = (np.abs(predicted - observed) < 1.96 * fitted.spread(predicted[None]).std)[30_000:]
    assert 0.94 < inside.mean() < 0.97
    assert inside[observed[30_000:] < -80].mean() > 0.93


def test_intervals_and_probabilities_follow_from_sigma_which_grows_in_storms(model, wind):
    rows = dstlab.predict(model, wind, start=2004)
    deepest = rows.loc[rows["dst_pred"].idxmin()]
    normal = NormalDist(deepest["dst_pred"], deepest["dst_std"])
    for column, share in {
        "low_95": 0.025,
        "low_68": 0.16,
        "high_68": 0.84,
        "high_95": 0.975,
    }.items():
        assert deepest[f"dst_{column}"] == pytest.approx(normal.inv_cdf(share))
    for level in (50, 100, 250):
        assert deepest[f"p_below_{level}"] == pytest.approx(normal.cdf(-level), abs=1e-9)
    assert deepest["dst_std"] > 2 * rows["dst_std"].median()


def test_calibrated_intervals_cover_holdout_hours_and_the_raw_spread_does_not(model, wind):
    calibrated, raw = (
        dstlab.evaluate(model, wind, start=2004, uncertainty=u) for u in ("calibrated", "ensemble")
    )
    assert calibrated.rmse == raw.rmse
    assert raw.coverage_95 < 0.9 < calibrated.coverage_95


def test_dropout_sampling_is_seeded_and_centred_on_the_plain_prediction(model, wind):
    first, second = (dstlab.predict(model, wind[:500], uncertainty="dropout") for _ in range(2))
    plain = dstlab.predict(model, wind[:500], uncertainty="ensemble")
    assert first.equals(second)
    assert (first["dst_std"] ** 2).mean() > (plain["dst_std"] ** 2).mean()
    assert ((first["dst_pred"] - plain["dst_pred"]).abs() < 0.5 * first["dst_std"]).all()
