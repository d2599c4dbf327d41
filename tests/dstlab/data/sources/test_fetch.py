import datetime
import logging
import socket

import pandas as pd
import pytest
from nasa import year_of

import dstlab
from dstlab import DstlabError, InputError

NOW = datetime.date.today().year


def test_failures_are_retried_and_an_unchanged_year_is_sent_once(agency, cli):
    whole = year_of(2001)
    agency.replies = {
        "omni2_2001.dat": [503, (whole[:5000], len(whole)), whole],
        "omni2_2002.dat": ["<html>Come back later</html>", year_of(2002)],
    }
    for _ in range(2):
        result = cli("data", "fetch", "2001-2002", "--base-url", agency.url)
    assert (len(agency.asked), agency.sent) == (7, 4)
    assert "[2/2] omni2_2002.dat: in the cache, and unchanged" in result.stderr
    assert dstlab.read_data()["dst"].tolist() == [-7] * 2 * 8760
    with pytest.raises(InputError, match="dstlab data fetch 1995-2015"):
        dstlab.sweep("quick")


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (404, "status 404"),
        ("<html>Not found</html>", "error page"),
        (year_of(2002), "not OMNI hourly for 2001"),
        ("".join(year_of(2001).splitlines(True)[:48]), "cut short at 2001-01-02 23:00"),
    ],
    ids=range(4),
)
def test_what_is_not_the_year_is_never_cached(agency, cache, reply, cause):
    agency.replies = {"omni2_2001.dat": [reply]}
    with pytest.raises(DstlabError, match=f"Cannot fetch 2001.*{cause}"):
        dstlab.fetch_data(2001, base_url=agency.url)
    assert not list(cache.rglob("*.dat*"))


def test_the_running_year_is_refreshed_and_outlasts_an_outage(agency, caplog):
    agency.replies = {f"omni2_{NOW}.dat": [year_of(NOW), year_of(NOW, dst=-9), 500]}
    for expected in (-7, -9, -9):
        assert dstlab.read_data(dstlab.fetch_data(NOW, base_url=agency.url))["dst"][0] == expected
    assert "the cached file stays" in caplog.text


@pytest.mark.parametrize("tagged", [True, False])
def test_a_revision_is_noticed_and_the_earlier_file_is_kept(agency, cache, caplog, tagged):
    caplog.set_level(logging.INFO)
    agency.tagged = tagged
    agency.replies = {"omni2_2001.dat": [year_of(2001), year_of(2001), year_of(2001, dst=-11)]}
    for _ in range(2):
        dstlab.fetch_data(2001, base_url=agency.url)
    assert "and unchanged" in caplog.text
    assert not list(cache.rglob("*.gz"))

    dstlab.fetch_data(2001, base_url=agency.url)
    assert "in omni2_2001.dat: 8,760 of dst (by 4.0 nT on average)." in caplog.text
    assert dstlab.read_data()["dst"][0] == dstlab.read_data(cache / "omni")["dst"][0] == -11
    assert dstlab.read_data(list(cache.rglob("*.gz")))["dst"][0] == -7


def test_a_file_that_was_damaged_here_is_fetched_again(agency):
    agency.replies = {"omni2_2001.dat": [year_of(2001)]}
    (file,) = dstlab.fetch_data(2001, base_url=agency.url)
    file.write_text("2001 1")
    assert len(dstlab.read_data(dstlab.fetch_data(2001, base_url=agency.url))) == 8760
    dstlab.fetch_data(2001, base_url=agency.url, refresh=True)
    assert agency.sent == 3


def test_offline_only_the_first_cached_year_waits(agency, caplog):
    agency.replies = {f"omni2_{year}.dat": [year_of(year)] for year in (2001, 2002)}
    files = dstlab.fetch_data("2001-2002", base_url=agency.url)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        assert dstlab.fetch_data("2001-2002", base_url=url) == files
    assert caplog.text.count("cannot be reached") == 1


def test_finer_years_come_from_the_folder_beside_and_serve_finer_steps(agency):
    words = ["3"] * 45
    words[17], words[37] = "400", "-9"
    times = pd.date_range("2001", "2001-12-31 23:55", freq="5min").strftime("%Y %j %H %M")
    lines = [f"{time} {' '.join(words)}\n" for time in times]
    agency.replies = {
        "low_res_omni/omni2_2001.dat": [year_of(2001)],
        "high_res_omni/omni_5min2001.asc": ["".join(lines)],
        "high_res_omni/omni_min2001.asc": ["".join(lines[:2])],
    }
    url = f"{agency.url}/low_res_omni/"
    dstlab.fetch_data(2001, base_url=url)
    with pytest.raises(InputError, match="data fetch 1995-2020 --step 15min"):
        dstlab.read_data(step="15min")
    with pytest.raises(DstlabError, match="not OMNI 1-minute for 2001"):
        dstlab.fetch_data(2001, step="2min", base_url=url)
    with pytest.raises(InputError, match="OMNI 5-minute runs from 1981"):
        dstlab.fetch_data(1975, step="5min", base_url=url)

    dstlab.fetch_data(2001, step="15min", base_url=url)
    assert dstlab.read_data(step="15min")["sym_h"].tolist() == [-9] * 4 * 8760
    assert dstlab.read_data()["dst"].tolist() == [-7] * 8760
