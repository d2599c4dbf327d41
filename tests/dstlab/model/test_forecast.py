"""Live forecasts, from a local server in SWPC's shapes, with made-up values."""

import json

import pandas as pd
import pytest

import dstlab
from dstlab.data.sources.loading import read_parts

MAG, WIND = "json/rtsw/rtsw_mag_1m.json", "json/rtsw/rtsw_wind_1m.json"
WEEK, KYOTO = "products/geospace/propagated-solar-wind.json", "products/kyoto-dst.json"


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


def week():
    times = pd.date_range(end=pd.Timestamp.now("UTC").floor("min"), periods=7 * 1440, freq="min")
    names = [
        "time_tag",
        "speed",
        "density",
        "temperature",
        "bx",
        "by",
        "bz",
        "bt",
        "vx",
        "propagated_time_tag",
    ]
    stamps = times.strftime("%Y-%m-%d %H:%M:00.000")
    return json.dumps(
        [names, *([t, "600", "8", "1e5", "1", "3", "-20", "22", None, t] for t in stamps)]
    )


def kyoto(value, hours_ago):
    times = pd.date_range(end=pd.Timestamp.now("UTC").floor("h"), periods=168, freq="h")
    return json.dumps(
        [{"time_tag": f"{t:%Y-%m-%dT%H:%M:%S}", "dst": value} for t in times[: -hours_ago or None]]
    )


def test_a_storm_is_forecast_by_the_operational_model_without_a_workspace(agency, cli, tmp_path):
    agency.replies = {MAG: [field(12, 0)], WIND: [plasma(12, 0)]}
    command = ["forecast", "--base-url", agency.url]
    result = json.loads(cli(*command, "--json", "--plot", "now.png", cwd=tmp_path).stdout)
    row = result["forecasts"][0]

    assert (result["model"], result["stale"], row["model"]) == ("operational", False, "main")
    assert [each["lead"] for each in result["forecasts"]] == list(range(13))
    assert row["dst_low_95"] < row["dst_pred"] < -100
    assert row["p_below_50"] > 0.9
    assert abs(pd.Timestamp(row["time"]) - pd.Timestamp.now("UTC")) < pd.Timedelta(hours=1)
    failed, short, unaided = result["warnings"]
    assert ("Dst feed failed" in failed, "warm-up is short" in short) == (True, True)
    assert "by the wind alone" in unaided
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


def test_the_first_call_has_a_weeks_history_and_later_ones_do_not_ask_again(agency):
    agency.replies = {
        MAG: [field(24, 0)],
        WIND: [plasma(24, 0)],
        WEEK: [week()],
        KYOTO: [kyoto(-250, 0)],
    }
    first, second = (dstlab.forecast(base_url=agency.url) for _ in range(2))
    assert (first.warnings, second.warnings, agency.asked.count(WEEK)) == ((), (), 1)
    assert first.forecasts["dst_pred"][0] == pytest.approx(-250, abs=15)
    assert first.last_observed.time + pd.Timedelta(hours=1) <= first.made_at  # that hour is over


@pytest.mark.parametrize("hours_old", [0, 4, 20])
def test_the_page_from_live_feeds_lists_only_what_lies_ahead(agency, page, tmp_path, hours_old):
    feeds = {MAG: field(24, hours_old), WIND: plasma(24, hours_old), KYOTO: kyoto(-250, 0)}
    agency.replies = {path: [reply] for path, reply in feeds.items()}
    result = dstlab.forecast(base_url=agency.url, out=tmp_path / "site")
    page.goto((tmp_path / "site" / "index.html").as_uri())

    times = result.forecasts["time"]
    coming = times[times >= pd.Timestamp(result.made_at).floor("h")]
    assert (coming.empty, result.stale) == (hours_old == 20, hours_old > 0)
    listed = page.locator("table").first.locator("td:first-child").all_inner_texts()
    assert listed == [f"{time:%H:%M}" for time in (times if coming.empty else coming)]
    assert page.locator(".chances").count() == (not coming.empty)
    assert page.get_by_text("Nothing that this model predicts").count() == coming.empty
    assert page.get_by_text("Made at").count() == 1


def test_a_stopped_dst_feed_widens_the_intervals_and_freezes_nothing(agency, cache):
    agency.replies = {
        MAG: [field(24, 0)],
        WIND: [plasma(24, 0)],
        WEEK: [week()],
        KYOTO: [kyoto(-250, 60), kyoto(-250, 0)],
    }
    stopped, fresh = (dstlab.forecast(base_url=agency.url) for _ in range(2))
    assert not stopped.stale
    assert abs(stopped.forecasts["time"][0] - stopped.made_at) < pd.Timedelta(hours=1)
    assert stopped.forecasts["dst_std"][0] > 1.2 * fresh.forecasts["dst_std"][0]
    assert "so this leans on the wind" in stopped.warnings[0]


def test_rows_flagged_as_errors_are_dropped_and_counted_whatever_else_has_them(agency, cache):
    good = json.loads(field(24, 0))
    wrong = [row | {"bz_gsm": 300, "overall_quality": 2} for row in good[600:660]]
    suspect = [row | {"overall_quality": 1} for row in good[:600]]
    agency.replies = {
        MAG: [json.dumps(good), json.dumps(suspect + wrong + good[660:])],
        WIND: [plasma(24, 0)],
        WEEK: [404, week()],
    }
    _, result = (dstlab.forecast("edda", base_url=agency.url) for _ in range(2))
    assert (result.flagged_rows, result.warnings) == (
        30,
        ("30 rows that SWPC flags as errors are left out.",),
    )
    kept = pd.read_parquet(cache / "swpc-1" / "field.parquet")["bz_gsm"]
    assert dstlab.forecast("edda", at=result.made_at).flagged_rows == 30
    assert (kept.isna().sum(), kept.max(), len(kept) > 10_000) == (30, -20, True)


def test_a_replay_gives_what_the_live_call_gave(agency, tmp_path):
    replies = {MAG: field(30, 0), WIND: plasma(30, 0), KYOTO: kyoto(-200, 0)}
    agency.replies = {path: [reply] for path, reply in replies.items()}
    live = dstlab.forecast(base_url=agency.url)
    (saved := tmp_path / "saved").mkdir()
    for k, reply in enumerate(replies.values()):
        (saved / f"{k}.json").write_text(reply)
    agency.asked.clear()
    for data in (saved, None):
        replay = dstlab.forecast(data=data, at=live.made_at, base_url=agency.url)
        pd.testing.assert_frame_equal(replay.forecasts, live.forecasts, check_index_type=False)
        assert (replay.made_at, replay.replayed, replay.stale) == (live.made_at, True, False)
    assert not agency.asked


@pytest.mark.parametrize(
    ("at", "issued", "minutes"),
    [("12:40", "13:00", 40), ("12:40:59", "13:00", 40), ("12:05", "12:00", 60)],
)
def test_a_row_counts_once_its_minute_or_hour_is_over(tmp_path, at, issued, minutes):
    times = pd.date_range("2020-03-01", "2020-03-03", freq="min")
    speed = 1.4e6 / 3600  # so that it takes an hour to arrive
    wind = pd.DataFrame(
        {"time_tag": times, "bt": 5.0, "by_gsm": 1.0, "bz_gsm": 1.0, "speed": speed, "density": 4.0}
    )
    dst = pd.DataFrame({"time": times[::60], "dst": -10.0})
    results = []
    for storm in (1, 9):
        wind.loc[times >= f"2020-03-02 {at[:5]}", ["bt", "density"]] *= storm
        dst.loc[dst["time"] >= "2020-03-02 12:00", "dst"] *= storm
        wind.to_csv(tmp_path / "wind.csv", index=False)
        dst.to_csv(tmp_path / "dst.csv", index=False)
        results.append(dstlab.forecast("operational", tmp_path, at=f"2020-03-02T{at}"))
    result, changed = results
    pd.testing.assert_frame_equal(result.forecasts, changed.forecasts)
    assert f"{result.forecasts['time'][0]:%H:%M}" == issued
    assert (result.measured_minutes, result.last_observed.time.hour) == (minutes, 11)


@pytest.mark.parametrize(
    ("at", "cause"),
    [("2099", "in the future"), ("1999", "Nothing had been measured"), ("noon", "is not a year")],
)
def test_a_moment_that_cannot_be_replayed_is_refused(wind, at, cause):
    with pytest.raises(dstlab.InputError, match=cause):
        dstlab.forecast("ak2", wind[:100], at=at)


def test_a_value_of_an_hour_or_three_counts_once_those_are_over_also_among_minutes():
    times = pd.date_range("2020-03-01", "2020-03-02", freq="min")
    table = pd.DataFrame({"time": times, "v": 400.0, "dst": -9.0, "kp": 2.0})
    (part,), _ = read_parts(table.assign(gps=pd.Series(1.0, table.index[::60])))
    known = part.until(pd.Timestamp("2020-03-01 17:20Z")).values
    ends = {name: f"{known[name].last_valid_index():%H:%M}" for name in known}
    assert ends == {"v": "17:19", "dst": "16:59", "kp": "14:59", "gps": "16:00"}


def test_the_last_observed_value_is_the_newest_also_when_the_wind_has_stopped(wind):
    table = wind[:300].ffill()
    table.loc[290:, table.columns.drop(["time", "dst"])] = None
    last = dstlab.forecast("ak2", table).last_observed
    assert (last.time, last.value) == (table["time"][299], table["dst"][299])
