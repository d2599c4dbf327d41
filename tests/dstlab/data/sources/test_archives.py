"""Files that describe themselves, files that hold others, and files that we only name."""

import contextlib
import io
import json
import pickle
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xarray
from cdflib import cdfepoch, cdfwrite
from hypothesis import given
from hypothesis import strategies as st

import dstlab
from dstlab import InputError

TIMES = pd.date_range("2019-03-04", periods=3, freq="h")
VARIABLES = {
    "BGSM": ([[2, 3, -6], [2, 3, -6], [-77, -77, -77]], "nT"),
    "Vp": ([4e5, 5e5, 6e5], "m/s"),
    "N": ([1, 2, 3], "counts"),
    "overall_quality": ([1, 2, 0], ""),
}


def cdf(file):
    with cdfwrite.CDF(file.with_suffix(".cdf")) as out:
        out.write_globalattrs({"Source_name": {0: "ACE>Advanced Composition Explorer"}})
        kind = {"Num_Elements": 1, "Rec_Vary": True, "Compress": 0}
        epochs = cdfepoch.compute_tt2000([[2019, 3, 4, t.hour, 0, 0, 0, 0, 0] for t in TIMES])
        out.write_var(kind | {"Variable": "T0", "Data_Type": 33, "Dim_Sizes": []}, {}, epochs)
        for name, (values, unit) in VARIABLES.items():
            shape = {"Variable": name, "Data_Type": 45, "Dim_Sizes": list(np.shape(values)[1:])}
            said = {"DEPEND_0": "T0", "UNITS": unit or " ", "FILLVAL": -77.0}
            out.write_var(kind | shape, said, np.array(values, float))
    file.with_suffix(".cdf").rename(file)


def netcdf(file, engine="scipy"):
    variables = {
        name: (("t", "axis")[: np.ndim(values)], values, {"units": unit, "missing_value": -77})
        for name, (values, unit) in VARIABLES.items()
    }
    xarray.Dataset(variables, {"t": TIMES}, {"platform": "DSCOVR"}).to_netcdf(file, engine=engine)


def netcdf4(file):
    netcdf(file, "h5netcdf")


def hapi(file, inside=False):
    parameters = [{"name": "Time", "type": "isotime"}] + [
        {"name": name, "type": "double", "units": unit, "fill": "-77", "size": np.shape(v)[1:]}
        for name, (v, unit) in VARIABLES.items()
    ]
    header = {"HAPI": "3.0", "resourceID": "AC_H2_MFI", "parameters": parameters}
    rows = [[t.isoformat(), *(v[k] for v, _ in VARIABLES.values())] for k, t in enumerate(TIMES)]
    lines = [f"#{json.dumps(header)}", *(",".join(np.hstack(row)) for row in rows)]
    file.write_text(json.dumps(header | {"data": rows}) if inside else "\n".join(lines))


def hapi_json(file):
    hapi(file, inside=True)


def workbook(file):
    book = openpyxl.Workbook()
    book.active.append(["Made up for a test"])
    sheet = book.create_sheet("hours")
    for row in (["Storm of March"], [], ["when", "Dst"], *([t, -t.hour - 1] for t in TIMES)):
        sheet.append(row)
    book.save(file)


def zipped(file, **members):
    members = members or {"in/a.csv": "time,dst\n2019-03-04 00:00,-1\n", "__MACOSX/._a": "\0\1"}
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


@pytest.mark.parametrize("write", [cdf, netcdf, netcdf4, hapi, hapi_json])
def test_units_fills_vectors_flags_and_the_place_are_the_files_own(tmp_path, caplog, write):
    write(file := tmp_path / "file")
    table = dstlab.read_data(file, shift=False).set_index("time")
    assert table.index.tz_localize(None).tolist() == TIMES.tolist()
    assert table.iloc[0].to_dict() == {"b": 7, "bx": 2, "by_gsm": 3, "bz_gsm": -6, "v": 400}
    assert table.iloc[1].isna().all()
    assert table.iloc[2].dropna().to_dict() == {"v": 600}
    assert '"counts" is no unit of n' in caplog.text
    assert dstlab.inspect_data(file).files[0].wind_at == "l1"


@pytest.mark.parametrize(
    ("flag", "kept"), [("overall_quality", 2), ("Q_FLAG", 2), ("DQF", 1), ("dsflag", 1)]
)
def test_each_quality_flag_has_its_own_least_error(flag, kept):
    variables = {"Np": ("t", [4.0, 5.0, 6.0]), flag: ("t", [0, 1, 2])}
    table = dstlab.read_data(xarray.Dataset(variables, {"t": TIMES}), shift=False)
    assert table["n"].dropna().tolist() == [4, 5][:kept]


def test_netcdf4_names_its_extra(tmp_path, monkeypatch):
    netcdf4(tmp_path / "file")
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    with pytest.raises(InputError, match="needs dstlab's extra netcdf4"):
        dstlab.read_data(tmp_path)


def test_sheets_and_members_are_read_and_the_rest_is_named(tmp_path, caplog):
    workbook(tmp_path / "book")
    more = "time,dst\n2019-03-04 03:00,-4\n"
    zipped(file := tmp_path / "all", a=(tmp_path / "book").read_bytes(), b=more, c=b"%PDF-1.4")
    assert dstlab.read_data(file)["dst"].tolist() == [-1, -2, -3, -4]
    assert f"Left out: {file}/c is a PDF document" in caplog.text
    zipped(file, a=more, b=more + "2019-03-04 04:00,oops\n")
    with pytest.raises(InputError, match='all/b, line 3: "oops"'):
        dstlab.read_data(file)
    zipped(file, a=" " * 2**27)
    with pytest.raises(InputError, match="unpacks to more than the limit of 64 MB"):
        dstlab.read_data(file)


def test_other_binary_formats_are_named(tmp_path):
    scipy.io.savemat(matlab := io.BytesIO(), {"v": [400]})
    for content, name in (
        (matlab.getvalue(), "a MATLAB file.*writetable"),
        (pickle.dumps(TIMES), "a Python pickle"),
        (bytes(range(1, 200)), "first bytes are 01 02 03"),
    ):
        (tmp_path / "file").write_bytes(content)
        with pytest.raises(InputError, match=name):
            dstlab.read_data(tmp_path)


@pytest.fixture(scope="module", params=[cdf, netcdf, hapi, hapi_json, workbook, zipped])
def whole(request, tmp_path_factory):
    request.param(file := tmp_path_factory.mktemp("whole") / "file")
    return file


@given(data=st.data())
def test_damage_gives_a_table_or_a_clear_error(whole, data):
    content = bytearray(whole.read_bytes())
    for _ in range(data.draw(st.integers(1, 3))):
        content[data.draw(st.integers(0, len(content) - 1))] = data.draw(st.integers(0, 255))
    whole.with_name("damaged").write_bytes(content)
    with contextlib.suppress(InputError):
        table = dstlab.read_data(whole.with_name("damaged")).set_index("time")
        assert not np.isinf(table.to_numpy(float)).any()


@pytest.mark.parametrize("write", [cdf, netcdf, netcdf4, hapi_json, workbook, zipped])
def test_a_file_that_is_cut_short_is_refused(tmp_path, write):
    write(file := tmp_path / "file")
    file.write_bytes(file.read_bytes()[:-20])
    with pytest.raises(InputError, match="cut short"):
        dstlab.read_data(file)


FIRST = {"b": 6, "bz_gsm": -1, "v": 400, "dst": -10}
QIN_DENTON = ["time", *"------", "by", "bz", "v", "n", *"-" * 14, "dst", *"-" * 18]
SWMF = "year,month,day,hour,minute,second,-,bx,by,bz,vx,vy,vz,n,temperature"


@pytest.mark.parametrize(
    ("file", "options", "rows", "place", "first"),
    [
        ("cdf/ac_k2*", {}, 24, "l1", {"b": 8.349, "bx": -6.069, "bz_gse": -2.176}),
        ("cdf/omni_coho*", {}, 720, "earth", {"b": 11.4, "v": 377, "n": 4.5}),
        ("netcdf/*f1m*", {"step": "1min"}, 1440, "l1", {"v": 586}),
        ("hapi/omni*", {"step": "1min"}, 6, "earth", {"b": 4.26, "sym_h": 15, "v": np.nan}),
        ("hapi/HAPI*", {}, 48, "l1", {"b": 2.658, "bz_gsm": -1.944}),
        ("made-up/omni_under*", {}, 24, None, FIRST),
        ("made-up/kp_times*", {}, 6, None, {"kp": 2 / 3}),
        ("made-up/cdaweb_ace*", {}, 1, "l1", {"b": 8, "by_gsm": 2, "n": 3.75, "v": 547.5}),
        ("made-up/ace_list*", {"step": "1min"}, 48, "l1", {"bz_gsm": -1, "b": 6, "n": 3}),
        ("made-up/dst_month*", {}, 744, None, {"dst": -1}),
        ("made-up/hapi_*", {}, 24, "earth", FIRST | {"kp": 2 / 3}),
        ("made-up/time_named*", {}, 24, None, FIRST),
        ("made-up/field_named*", {}, 1, None, {"b": 8}),
        ("made-up/velocity*", {}, 1, None, {"b": 7, "v": 401.1234}),
        ("made-up/predstorm*", {}, 24, None, FIRST),
        ("made-up/doy_slash*", {}, 4, None, {"dst": -12.5}),
        ("made-up/json_of*", {}, 24, None, {"Hp60": 0}),
        ("made-up/dst.*", {}, 24, None, {"dst": -10}),
        ("made-up/plasma.nc", {}, 24, None, {"v": 400}),
        ("made-up/qin*", {"header": QIN_DENTON}, 24, None, {"by_gsm": 1, "n": 3, "dst": -10}),
        ("made-up/swmf*", {"header": SWMF.split(",")}, 24, None, {"bz_gsm": -1, "v": 400}),
    ],
)
def test_samples(omni, file, options, rows, place, first):
    files = sorted((omni / "formats").glob(file))
    table = dstlab.read_data(files, shift=False, **options)
    assert len(table) == rows
    assert table.iloc[0][list(first)].to_dict() == pytest.approx(first, nan_ok=True)
    assert {each.wind_at for each in dstlab.inspect_data(files, **options).files} == {place}
