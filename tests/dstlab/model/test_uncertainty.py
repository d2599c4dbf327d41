import pytest

import dstlab


@pytest.fixture(scope="module")
def model(swept):
    return dstlab.load_model("dst-simulated", workspace=swept)


def test_intervals_and_probabilities_agree_and_grow_in_storms(model, wind):
    rows = dstlab.predict(model, wind, start=2004)
    for end, share in {"low_95": 0.025, "low_68": 0.16, "high_68": 0.84, "high_95": 0.975}.items():
        assert ((rows[f"dst_{end}"] < -50) == (rows["p_below_50"] > share)).all()
    assert rows["dst_std"][rows["dst_pred"].idxmin()] > 2 * rows["dst_std"].median()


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
