"""Where a file's wind is timed."""

import logging

import pandas as pd
import pytest

import dstlab
from dstlab import InputError


def write(file, labels="time,bz_gsm,v", above="", step="min", start="2019-03-04", speed=400):
    times = pd.date_range(start, periods=30, freq=step)
    rest = ",1" * (labels.count(",") - 2)
    rows = "".join(f"{time},{-k - 1},{speed}{rest}\n" for k, time in enumerate(times))
    file.write_text(f"{above}\n{labels}\n{rows}")
    return file


@pytest.mark.parametrize(
    ("file", "place", "doubt", "reason"),
    [
        ({}, None, False, "nothing says"),
        ({"labels": "time_tag,bz_gsm,speed", "step": "h"}, None, True, "hourly rows"),
        ({"labels": "time_tag,bz_gsm,speed"}, "l1", True, "--wind-at earth"),
        ({"labels": "time_tag,bz_gsm,speed,SYM_H"}, None, True, "OMNI's indices"),
        ({"labels": "time_tag,bz_gsm,speed", "speed": 99999.9}, None, True, "fill values"),
        ({"labels": "time_tag,bz_gsm,speed,active", "step": "h"}, "l1", False, '"active"'),
        ({"labels": "time,bz_gsm,speed,lon_gsm"}, None, True, '"lon_gsm"'),
        ({"labels": "time,bz_gsm,SW_H_SPEED_km/s"}, "l1", False, "label of ACE's"),
        ({"labels": "time,B1GSE_z,v,B1GSE_y"}, "l1", False, "label of DSCOVR's"),
        ({"labels": "time,BZ_GSM1800,V1800"}, "earth", False, "label of OMNI's"),
        ({"labels": "time,bz_gsm,v,at_l1"}, "l1", False, "at_l1"),
        ({"above": "# From ACE, not time-shifted to the bow shock"}, "l1", False, '"ACE"'),
        ({"above": "# ACE, propagated with Weimer's method"}, "earth", False, '"propagated"'),
        ({"above": "# Wind of ACE, and Dst of OMNI"}, None, True, '"ACE" and "OMNI"'),
        ({"above": "# SOURCE_NAME   OMNI\n# TEXT   From ACE"}, "earth", False, '"OMNI"'),
        ({"above": "# SOURCE_NAME   GEOTAIL\n# TEXT   As ACE"}, None, True, "in passing"),
        ({"above": "# Logical_source: ge_l1_mag, in space"}, None, False, "nothing says"),
        ({"above": "# SOURCE_NAME   WIND>Laboratory"}, "l1", False, "since mid-2004"),
        ({"above": "# SOURCE_NAME   WIND>Laboratory", "start": "1999"}, None, True, "roamed"),
    ],
)
def test_it_is_decided_by_evidence_and_explained(tmp_path, caplog, file, place, doubt, reason):
    caplog.set_level(logging.INFO)
    path = write(tmp_path / "wind", **file)
    assert dstlab.inspect_data(path).files[0].wind_at == place
    (said,) = (record for record in caplog.records if "its wind is" in record.message)
    assert said.message.startswith(str(path))
    assert (reason in said.message, said.levelname == "WARNING") == (True, doubt)
    moved, unmoved = (dstlab.read_data(path, shift=shift) for shift in (True, False))
    assert moved.equals(unmoved) == (place != "l1")


def test_a_name_only_raises_a_doubt(tmp_path, caplog):
    assert dstlab.inspect_data(write(tmp_path / "ace_2019.csv")).files[0].wind_at is None
    assert 'only its name says "ace"' in caplog.text


def test_a_converted_table_is_not_moved_again(tmp_path):
    once = dstlab.read_data(write(tmp_path / "a", "time,bz_gsm,SW_H_SPEED_km/s", step="h"))
    assert once["time"][0].hour == 1
    pd.testing.assert_frame_equal(dstlab.read_data(once), once, check_dtype=False)


def test_the_user_overrules_all_files_or_some(tmp_path, caplog, cli):
    write(tmp_path / "a", above="# From OMNI")
    write(tmp_path / "b")
    for told, places in (("l1", ["l1", "l1"]), ({"b": "l1"}, ["earth", "l1"])):
        caplog.clear()
        assert [f.wind_at for f in dstlab.inspect_data(tmp_path, wind_at=told).files] == places
        assert ('although its header says "OMNI"' in caplog.text) == (told == "l1")
    with pytest.raises(InputError, match='no file\'s path matches "c"'):
        dstlab.read_data(tmp_path, wind_at={"c": "l1"})
    said = cli("data", "inspect", tmp_path, "--wind-at", "l1", "--wind-at", "a=earth").stderr
    assert f"{tmp_path / 'a'}: its wind is timed at the Earth, since --wind-at" in said
    assert f"{tmp_path / 'b'}: its wind is timed at L1, since --wind-at" in said


def test_omni_under_swpcs_labels_scores_as_under_ours(wind):
    ours = wind[:2000]
    theirs = ours.rename(columns={"time": "time_tag", "b": "bt", "v": "speed"})
    right = dstlab.evaluate("burton", ours).rmse
    assert dstlab.evaluate("burton", theirs).rmse == right
    assert dstlab.evaluate("burton", theirs, wind_at="l1").rmse != right
    assert dstlab.predict("burton", theirs, wind_at="l1")["time"].max() > ours["time"].max()
    with pytest.raises(InputError, match="no data are given"):
        dstlab.forecast("burton", wind_at="l1")
