"""`forecast --out`: its log, and its page in a real browser."""

import dataclasses
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import dstlab
from dstlab.evaluation.text import percent

HOUR = pd.Timedelta(hours=1)


@pytest.fixture(scope="module")
def model():
    return dataclasses.replace(dstlab.load_model("operational").part([1], ""), name="<i>$ours$</i>")


@pytest.fixture(scope="module")
def storm(wind):
    peak = wind["dst"].idxmin()
    return wind[peak - 300 : peak + 30].ffill(), wind["time"][peak]


def logged(folder):
    return [json.loads(line) for line in (folder / "forecasts.jsonl").read_text().splitlines()]


def test_the_page_fits_a_phone_and_scores_the_log(model, storm, tmp_path, page):
    table, peak = storm
    moments = [peak - 3 * HOUR, peak - 3 * HOUR + HOUR / 2, peak - 2 * HOUR, peak]
    results = [dstlab.forecast(model, table, at=at, out=tmp_path) for at in moments]
    assert [pd.Timestamp(entry["made_at"]) for entry in logged(tmp_path)] == moments

    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto((tmp_path / "index.html").as_uri())
    assert [url for url in asked if not url.startswith(("file:", "data:"))] == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    assert page.evaluate("document.querySelector('img').naturalWidth") > 0
    text = page.inner_text("body")
    assert all(words in text for words in ("simulated data", "A replay of", "by <i>$ours$</i>."))

    observed = table.set_index("time")["dst"]
    rows = [(r.forecasts.iloc[1], r.last_observed.value) for r in results[1:3]]  # one per hour
    errors = np.array([(row["dst_pred"], last) - observed[row["time"]] for row, last in rows])
    cells = page.locator("table").last.locator("tbody tr").first.locator("td").all_inner_texts()
    assert list(map(float, cells[:4])) == pytest.approx(
        [1, 2, *np.sqrt((errors**2).mean(0))], abs=0.02
    )


def test_an_observed_hour_is_no_forecast_and_raises_no_alarm(model, storm, tmp_path, page):
    table, peak = storm
    table = table.copy()
    table.loc[table["time"] > peak - 6 * HOUR, ["bz_gsm", "by_gsm", "b", "v"]] = [5, 0, 5, 350]
    table.loc[table["time"] == peak + 9 * HOUR, "dst"] = -101
    result = dstlab.forecast(model, table, at=peak + 10.5 * HOUR, out=tmp_path)
    observed, *coming = result.forecasts["p_below_100"]
    assert result.forecasts["time"][0] == result.last_observed.time
    assert observed > max(coming) + 0.02

    page.goto((tmp_path / "index.html").as_uri())
    assert page.locator(".chances b").nth(1).inner_text() == percent(max(coming))
    assert page.locator("td").first.inner_text() == f"{peak + 10 * HOUR:%H:%M}"
    assert f"until {peak + 22 * HOUR:%d %b %H:%M} UTC, which is 11.5 h ahead" in page.content()


def test_a_live_page_says_when_nothing_redraws_it(tmp_path, page):
    times = pd.date_range(end=pd.Timestamp.now("UTC").floor("h"), periods=200, freq="h")
    dstlab.forecast(
        "edda", pd.DataFrame({"b": 5.0, "by_gsm": 1.0, "bz_gsm": 1.0}, times), out=tmp_path
    )
    for hours, shown in ((0, False), (5.5, True)):
        page.clock.set_fixed_time((pd.Timestamp.now("UTC") + hours * HOUR).to_pydatetime())
        page.goto((tmp_path / "index.html").as_uri())
        assert page.get_by_text("has not been redrawn for").is_visible() == shown


def test_a_replay_is_logged_and_leaves_a_live_page_alone(storm, tmp_path):
    dstlab.forecast("ak2", storm[0], out=tmp_path)
    live = (tmp_path / "index.html").read_text()
    dstlab.forecast("ak2", storm[0], at=storm[1], out=tmp_path)
    assert ((tmp_path / "index.html").read_text(), len(logged(tmp_path))) == (live, 2)


def test_what_a_killed_call_left_spoils_nothing_and_is_not_rewritten(model, storm, tmp_path):
    table, peak = storm
    dstlab.forecast(model, table, at=peak - 2 * HOUR, out=tmp_path)
    log = tmp_path / "forecasts.jsonl"
    log.write_bytes(before := log.read_bytes() + log.read_bytes()[:900])
    (tmp_path / ".index.html.0123").write_text("<!doctype")

    dstlab.forecast(model, table, at=peak, out=tmp_path)
    assert log.read_bytes().startswith(before + b"\n")
    assert pd.Timestamp(json.loads(log.read_text().splitlines()[-1])["made_at"]) == peak
    assert "persistence</th>" in (tmp_path / "index.html").read_text()
    assert {p.name for p in tmp_path.iterdir()} - {".lock"} == {"forecasts.jsonl", "index.html"}


def test_calls_at_once_each_add_a_whole_line(storm, tmp_path):
    storm[0].to_csv(data := tmp_path / "wind.csv", index=False)
    script = "import sys, dstlab\nfor _ in range(4):"
    script += "dstlab.forecast('ak2', sys.argv[1], out=sys.argv[2])"
    calls = [
        subprocess.Popen([sys.executable, "-c", script, data, tmp_path / "out"]) for _ in range(2)
    ]
    assert [call.wait(300) for call in calls] == [0, 0]
    assert [entry["model"] for entry in logged(tmp_path / "out")] == ["ak2"] * 8
    assert (tmp_path / "out" / "index.html").read_text().endswith("</html>")


def test_a_page_of_someone_elses_is_not_replaced(storm, tmp_path):
    (tmp_path / "index.html").write_text("<h1>Mine</h1>")
    for out, cause in (
        (tmp_path, "not a page of dstlab's"),
        (tmp_path / "index.html", "Cannot keep"),
    ):
        with pytest.raises(dstlab.InputError, match=cause):
            dstlab.forecast("ak2", storm[0], out=out)
    assert (tmp_path / "index.html").read_text() == "<h1>Mine</h1>"
