"""Each format: on real samples where they can be had, and on made-up values for the rest."""

import contextlib
import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dstlab
from dstlab import InputError
from dstlab.data.sources.formats.source import Source
from dstlab.data.sources.hints import Hints
from dstlab.data.sources.reading.merging import merge
from dstlab.data.sources.reading.part import read_source


@pytest.mark.parametrize(
    ("file", "rows", "column", "known", "lowest", "when"),
    [
        ("omniweb/omni2_Vx9Egl2Akn.lst", 72, "dst", 72, -125, "2023-11-06 00:00"),
        ("omniweb/omni2_Vx9Egl2Akn.lst", 72, "Alfen mach number", 65, None, None),
        ("omniweb/omni_2003.asc", 1464, "bz_gse", None, -45.9, "2003-11-20 16:00"),
        ("omniweb/omni_2003.asc", 1464, "n", 1464 - 135, None, None),
        ("omniweb/omni2_hourly_20031001_20031031.txt", 744, "v", 744 - 59, None, None),
        ("omniweb/omni_min_case_2013.lst", 4320, "sym_h", 4320, -132, "2013-03-17 20:28"),
        ("cdaweb/OMNI2_H0_MRG1HR_2023.csv", 1344, "b", 1344 - 412, None, None),
        ("cdaweb/OMNI2_H0_MRG1HR_2023.csv", 1344, "temperature", 1344 - 144, None, None),
        ("cdaweb/OMNI_HRO2_1MIN.csv", 2880, "v", 2880 - 1189, None, None),
        ("cdaweb/OMNI_HRO2_1MIN.csv", 2880, "sym_h", 2880, -518, "2024-05-11 02:14"),
        ("highres/omni_min2020.asc", 11, "v", 5, None, None),
        ("swpc/mag-7-day.json", 3683, "bz_gsm", 3683, -14.36, "2026-04-18 05:33"),
        ("swpc/plasma-7-day.json", 3603, "v", 3602, None, None),
        ("swpc/rtsw_mag_1m_2024-04-24.json", 375, "b", 375, None, None),
        ("swpc/rtsw_wind_1m_2026-09-06.json", 10, "v", 10, None, None),
        ("swpc/kyoto-dst_2022-07.json", 168, "dst", 168, -62, "2022-07-19 17:00"),
        ("swpc/kyoto-dst_2026-06.json", 167, "dst", 167, -30, "2026-06-25 04:00"),
        ("kyoto/dst_final_2003-10_11.wdc", 1464, "dst", 1464, -422, "2003-11-20 20:00"),
        ("kyoto/dst_quicklook_2016-07.wdc", 288, "dst", 288 - 234, -26, "2016-07-20 06:00"),
        ("kyoto/dst_iaga2002_2003-10_11.dat", 1464, "dst", 1464, -422, "2003-11-20 20:00"),
        ("usercsv/DST_2003_11.csv", 720, "dst", 720, -422, "2003-11-20 20:00"),
        ("usercsv/solar_wind_parameters_data_1_hourly_test.csv", 1103, "v", 1095, None, None),
        ("usercsv/solar_wind_parameters_data_1_hourly_test.csv", 1103, "b", 841, None, None),
    ],
)
def test_real_samples_have_their_known_facts(omni, file, rows, column, known, lowest, when):
    path = omni / "formats" / file
    values = read_source(Source(file, path.read_bytes(), path=path)).values[column]
    assert len(values) == rows
    assert known in (None, values.count())
    if lowest:
        assert (values.min(), values.idxmin()) == (lowest, pd.Timestamp(when, tz="UTC"))


def test_three_archives_merge_into_what_omni_has(omni, paper_table, caplog):
    files = ["omniweb/omni_2003.asc", "kyoto/dst_final_2003-10_11.wdc", "usercsv/DST_2003_11.csv"]
    with caplog.at_level("INFO"):
        ours = dstlab.read_data([omni / "formats" / file for file in files]).set_index("time")
    theirs = paper_table.loc[ours.index]
    assert "rotated to GSM" in caplog.text
    assert "disagree" not in caplog.text
    assert ours["dst"].equals(theirs["dst"])
    np.testing.assert_allclose(ours["kp"], theirs["kp"])
    assert (ours["bz_gsm"] - theirs["bz_gsm"]).abs().mean() < 0.15


def test_real_daily_and_truncated_files_are_refused(omni):
    for file, cause in {
        "omniweb/solar_data.lst": "daily data",
        "swpc/kyoto-dst_2026-06_truncated.txt": "line 1.*cut short",
    }.items():
        with pytest.raises(InputError, match=cause):
            dstlab.read_data(omni / "formats" / file)


def minutes(count, **columns):
    return pd.DataFrame({"time": pd.date_range("2030", periods=count, freq="min"), **columns})


def test_minutes_are_averaged_into_the_hour_that_they_begin_in():
    data = minutes(129, b=np.arange(129.0))
    np.testing.assert_equal(dstlab.read_data(data)["b"].to_numpy(), [29.5, 89.5, np.nan])
    assert dstlab.read_data(data, min_minutes=9)["b"][2] == 124


@pytest.mark.parametrize(("width", "step"), [(46, 1), (49, 5)])
def test_high_resolution_omni_words(tmp_path, width, step):
    words = np.zeros((60 // step, width))
    words[:, [0, 1, 13, 17, 18, 21, 25, 41]] = 2030, 32, 7, 1, -2, 400, 5, -30
    words[:, 3], words[0, [13, 21, 25]] = range(0, 60, step), (9999.99, 99999.9, 999.99)
    np.savetxt(tmp_path / "omni", words, "%.7g")
    (row,) = dstlab.read_data(tmp_path / "omni").itertuples()
    assert (row.b, row.by_gsm, row.bz_gsm, row.v, row.n, row.sym_h) == (7, 1, -2, 400, 5, -30)
    assert row.time == pd.Timestamp("2030-02-01T00Z")


def test_the_field_at_l1_arrives_by_the_speed_in_another_file(tmp_path):
    stamps = minutes(120)["time"].astype(str)
    field = [
        {"time_tag": time, "active": active, "source": "A", "bz_gsm": k if active else -99}
        for k, time in enumerate(stamps)
        for active in (False, True)
    ]
    (tmp_path / "mag").write_text(json.dumps(field[::-1]))
    plasma = [["time_tag", "speed"], *([time, str(1.4e6 / 1800)] for time in stamps)]
    (tmp_path / "plasma").write_text(json.dumps(plasma))
    assert dstlab.read_data(tmp_path)["bz_gsm"].tolist() == [14.5, 59.5, 104.5]  # 30 minutes later
    assert dstlab.read_data(tmp_path, shift=False)["bz_gsm"].tolist() == [29.5, 89.5]


def test_options_settle_what_cannot_be_recognised(tmp_path, cli, caplog):
    (tmp_path / "own").write_text("when,Bz,fast\n03/04/2015 00:00,-3,400\n03/04/2015 01:00,2,410\n")
    options = ["--column", "time=when", "--column", "v=fast"]
    assert "--date-order" in cli("data", "convert", tmp_path / "own", *options, expect=2).stderr
    result = cli("data", "convert", tmp_path / "own", *options, "--date-order", "mdy")
    assert result.stdout.splitlines()[:2] == ["time,bz_gsm,v", "2015-03-04T00:00:00Z,-3,400"]
    assert "taken as GSM" in result.stderr
    with pytest.raises(InputError, match=r'no column "fats"\. Did you mean "fast"'):
        dstlab.read_data(tmp_path / "own", columns={"time": "when", "v": "fats"}, date_order="dmy")

    (tmp_path / "listing").write_text("2030 1 0  5.0 7  400.\n2030 1 1  6.0 7 9999.\n")
    with pytest.raises(InputError, match=r"without names.*--header"):
        dstlab.read_data(tmp_path / "listing")
    header = ["--header", "year,doy,hour,b,-,v"]
    found = json.loads(cli("data", "inspect", tmp_path / "listing", *header, "--json").stdout)
    assert list(found["columns"]) == ["b", "v"]
    assert (found["columns"]["b"]["maximum"], found["columns"]["v"]["longest_gap_hours"]) == (6, 1)


def test_what_convert_writes_reads_back_the_same(tmp_path, wind, cli):
    wind[:200].to_parquet(tmp_path / "in")
    for out, options in {"a.csv": [], "b.parquet": [], "c.json": ["--json"]}.items():
        cli("data", "convert", tmp_path / "in", "--out", tmp_path / out, *options)
        pd.testing.assert_frame_equal(
            dstlab.read_data(tmp_path / out), dstlab.read_data(wind[:200])
        )


def test_files_a_century_apart_are_refused(tmp_path):
    for year in (1903, 2030):
        (tmp_path / str(year)).write_text(f"time,b\n{year}-01-01T00:00,1\n")
    with pytest.raises(InputError, match="limit is 120 years"):
        dstlab.read_data(tmp_path)


def parquet(frame):
    frame.to_parquet(file := io.BytesIO())
    return file.getvalue()


SEEDS = [
    "time,b,Bz,kp\n2030-01-01T00:00Z,5.5,-1,3\n2030-01-01T01:00Z,6.5,2,4\n",
    "Date;Time;v\n13.01.2030;1:00 PM;400,5\n13.01.2030;2:00 PM;410,5\n",
    "year month day hour minute dst\n2030 1 1 0 0 -5\n2030 1 1 0 1 -6\n",
    "epoch,n\n1893456000,5\n1893459600,6\n",
    "".join(f"2030 1 {hour}{' 77' * 35} 3{' 77' * 16}\n" for hour in range(2)),
    "DST3001*01  X220 000" + "-011" * 25 + "\n",
    "Hourly Equatorial Dst Values\nMAY 2030\n 1" + (" " + " -11" * 8) * 3 + "\n</pre>",
    ":Data_list: ace\n# YR MO DA HHMM S Bz\n#---\n2030 01 01 0000 0 -1\n2030 01 01 0001 9 -2\n",
    "t,Vx,KP1800\n2030/001-00:00,-400,7\n2030/001-01:00,-410,3\n",
    '{"ts":[1893456000,1893459600],"dst":[-1,-2]}',
    " Format IAGA-2002 |\nDATE TIME DOY DST |\n2030-01-01 00:00:00.000 001 -11.00\n",
    "<pre>Selected parameters:\n 1 Scalar B, nT\n\nYEAR DOY HR 1\n2030 1 0 6.4\n</pre>",
    '[["time_tag","bt"],["2030-01-01 00:00:00.000","5.3"],["2030-01-01 00:01:00.000",null]]',
    '[{"time_tag":"2030-01-01T00:00:00","active":true,"source":"A","proton_speed":346.2}]',
]
SEEDS = [*map(str.encode, SEEDS), parquet(minutes(3, b=5.0))]
SCRAPS = [b"", b"\n", b'"', b",", b";", b" ", b"-", b".", b":", b"#", b"[", b"\xff", b"\0"]
SCRAPS += [b"9" * 30, b"1e999", b"nan", b"0", b"24", b"time", "٣²".encode(), b"\\ud800", b"{}"]


@pytest.mark.parametrize("seed", SEEDS, ids=range(len(SEEDS)))
@settings(max_examples=80)
@given(data=st.data())
def test_a_damaged_file_gives_a_table_or_a_clear_error(seed, data):
    content = bytearray(seed)
    for _ in range(data.draw(st.integers(0, 3))):
        at, length = (
            data.draw(st.integers(0, len(content))),
            data.draw(st.sampled_from([0, 1, 4, 999])),
        )
        content[at : at + length] = data.draw(st.sampled_from(SCRAPS))
    with contextlib.suppress(*[InputError] * (content != seed)):
        table = merge([read_source(Source("file", bytes(content)))], Hints())
        assert table.index.freq == "h"
        assert not np.isinf(table.to_numpy(float)).any()


def test_hourly_values_among_minutes_are_kept():
    data = minutes(180, b=5.0, dst=np.where(np.arange(180) % 60, np.nan, -7))
    assert dstlab.read_data(data)["dst"].tolist() == [-7] * 3


def test_a_row_of_units_gives_the_frame(tmp_path):
    (tmp_path / "a").write_text("time,By,Bz\nUTC,nT (GSE),nT (GSE)\n2030-03-21 22:00,10,0\n")
    (row,) = dstlab.read_data(tmp_path / "a").itertuples()
    assert (row.bz_gse, np.hypot(row.by_gsm, row.bz_gsm)) == pytest.approx((0, 10))
    assert row.bz_gsm > 5


def test_swpc_saved_as_csv_is_still_from_l1(omni, tmp_path):
    original = omni / "formats" / "swpc" / "rtsw_mag_1m_2024-04-24.json"
    pd.DataFrame(json.loads(original.read_text())).to_csv(tmp_path / "a", index=False)
    pd.testing.assert_frame_equal(dstlab.read_data(tmp_path / "a"), dstlab.read_data(original))


def test_a_listing_never_borrows_the_format_file_of_another(tmp_path):
    items = ["YEAR I4", "DOY I4", "Hour I3", "BZ, nT (GSM) F6.1"]
    numbered = "".join(f"{k} {item}\n" for k, item in enumerate(items, 1))
    (tmp_path / "a.fmt").write_text("FORMAT OF THE SUBSETTED FILE\n" + numbered)
    (tmp_path / "renamed").write_text("2030 324 19 -20.0\n")
    assert dstlab.read_data(tmp_path)["bz_gsm"].item() == -20
    (tmp_path / "a.lst").write_text("2030 324 20 -10.0\n")
    with pytest.raises(InputError, match=r"renamed is a listing.*without names"):
        dstlab.read_data(tmp_path)
