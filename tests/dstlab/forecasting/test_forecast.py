"""Live forecasts, from a local server in SWPC's shapes, with made-up values."""

import json

import pandas as pd
import pytest

import dstlab

MAG, WIND = "json/rtsw/rtsw_mag_1m.json", "json/rtsw/rtsw_wind_1m.json"


def feed(hours_ago, **values):
    first, last = (pd.Timestamp.now("UTC").floor("min") - pd.Timedelta(hours=h) for h in hours_ago)
    return json.dumps(
        [
            {"time_tag": f"{time:%Y-%m-%dT%H:%M:%S}", "active": active, "source": "A"}
            | {name: value if active else 60 for name, value in values.items()}
            for time in pd.date_range(first, last, freq="min")[::-1]
            for active in (True, False)
        ]
    )


def field(*hours_ago):
    return feed(hours_ago, bt=22, by_gsm=3, bz_gsm=-20)


def plasma(*hours_ago):
    return feed(hours_ago, proton_speed=600, proton_density=8)


def test_a_storm_is_forecast_by_the_pretrained_model_without_a_workspace(agency, cli, tmp_path):
    agency.replies = {MAG: [field(12, 0)], WIND: [plasma(12, 0)]}
    command = ["forecast", "--base-url", agency.url]
    result = json.loads(cli(*command, "--json", "--plot", "now.png", cwd=tmp_path).stdout)
    (row,) = result["forecasts"]

    assert (result["model"], result["stale"], row["model"]) == ("pretrained", False, "main")
    assert row["dst_low_95"] < row["dst_pred"] < -100
    assert row["p_below_50"] > 0.9
    assert abs(pd.Timestamp(row["time"]) - pd.Timestamp.now("UTC")) < pd.Timedelta(hours=1)
    assert ["warm-up is short" in warning for warning in result["warnings"]] == [True]
    assert {path.name for path in tmp_path.iterdir()} == {"cache", "now.png"}


def test_earlier_calls_lengthen_the_history(agency):
    agency.replies = {MAG: [field(24, 11), field(12, 0)], WIND: [plasma(24, 11), plasma(12, 0)]}
    old, new = (dstlab.forecast("ak1", base_url=agency.url) for _ in range(2))
    assert (old.stale, new.stale) == (True, False)
    # The ring current of AK1 after a day of 12 mV/m, and the pressure's part.
    expected = -2.47 * 12 * 17 * (1 - (16 / 17) ** 24.5) + 8.74 * 2.195 - 11.5
    assert new.forecasts["dst_pred"].item() == pytest.approx(expected, abs=8)


def test_a_truncated_reply_and_stale_data_are_said_plainly(agency, cli):
    agency.replies = {MAG: [field(9, 5), field(9, 0)[:-20]], WIND: [plasma(9, 5)]}
    dstlab.forecast("edda", base_url=agency.url)
    result = cli("forecast", "edda", "--base-url", agency.url, expect=1)
    assert result.stdout.startswith("STALE")
    assert "The field feed failed" in result.stderr
    assert "cut short" in result.stderr
    assert "stale: 5 h old" in result.stderr


def test_in_a_plasma_outage_the_companion_forecasts(agency):
    agency.replies = {MAG: [field(20, 0)], WIND: [plasma(20, 10)]}
    result = dstlab.forecast("pretrained", base_url=agency.url)
    assert (result.stale, result.forecasts["model"].item()) == (False, "companion")
    assert "has been missing for" in result.warnings[0]


def test_without_any_data_there_is_no_forecast(agency):
    with pytest.raises(dstlab.DstlabError, match=r"status 404.*no data to forecast from"):
        dstlab.forecast("edda", base_url=agency.url)


def test_a_gap_in_the_history_and_a_held_input_are_told():
    times = pd.date_range(end=pd.Timestamp.now("UTC").floor("h"), periods=300, freq="h")
    table = pd.DataFrame({"b": 5.0, "by_gsm": 1.0, "bz_gsm": 1.0}, times)
    assert dstlab.forecast("edda", table).warnings == ()
    (warning,) = dstlab.forecast("edda", table.drop(times[-40:-1])).warnings
    assert warning.startswith("39 of the last 72 hours")
    table.loc[times[-10:], "bz_gsm"] = None
    assert dstlab.forecast("edda", table).stale
