import contextlib
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import requests
from hosts import wait_until

import dstlab


@pytest.fixture(scope="module")
def url(swept, tmp_path_factory):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = ["mlflow", "models", "serve", "--model-uri", "models:/dst-simulated@champion"]
    command += ["--env-manager", "local", "--host", "127.0.0.1", "--port", str(port)]
    environment = os.environ | {
        "MLFLOW_TRACKING_URI": f"sqlite:///{swept}/mlflow.db",
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
    }
    folder = tmp_path_factory.mktemp("server")
    with subprocess.Popen(command, env=environment, cwd=folder, start_new_session=True) as server:

        def answers():
            assert server.poll() is None
            with contextlib.suppress(requests.ConnectionError):
                return requests.get(f"http://127.0.0.1:{port}/ping").ok

        try:
            wait_until(answers, "the model's server")
            yield f"http://127.0.0.1:{port}/invocations"
        finally:
            os.killpg(server.pid, signal.SIGTERM)


def test_the_server_answers_with_the_numbers_of_predict(url, swept, wind):
    table = wind[:300].drop(columns="dst")
    records = table.to_json(orient="records", date_format="iso", double_precision=15)
    ours = dstlab.predict("dst-simulated", table, workspace=swept)
    for kind, body in {
        "application/json": f'{{"dataframe_records": {records}}}',
        "text/csv": table.to_csv(index=False),
    }.items():
        reply = requests.post(url, body, headers={"Content-Type": kind})
        served = pd.DataFrame(reply.json()["predictions"])
        assert pd.to_datetime(served.pop("time")).tolist() == ours["time"].tolist()
        pd.testing.assert_frame_equal(served, ours.drop(columns="time"), rtol=1e-6)


def test_the_signature_lets_through_whatever_dstlab_can_read(url, swept, wind):
    table = wind[:50].drop(columns=["dst", "time"]).round().astype(int)
    table = table.rename(columns={"bz_gsm": "BZ, nT (GSM)", "v": "Speed"}).astype({"n": str})
    table = table.assign(YEAR=2001, DOY=1 + table.index // 24, Hour=table.index % 24, note="fine")
    table.loc[7, "n"] = "n/a"
    reply = requests.post(url, json={"dataframe_split": table.to_dict("split")})
    ours = dstlab.predict("dst-simulated", table, workspace=swept)["dst_pred"]
    assert [row["dst_pred"] for row in reply.json()["predictions"]] == pytest.approx(ours.tolist())


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"dataframe_records": [{"time": "2030-01-01", "b": 5}]}, 'no column "by_gsm"'),
        ({"dataframe_records": [{"time": "2030-01-01", "v": 4e5}]}, "m/s"),
        ({"dataframe_records": [{"time": "soon", "v": 400}]}, "is not a time"),
        ({"dataframe_records": [{"v": 400}]}, "no time column"),
        ({"inputs": "table.csv"}, "Send a table"),
    ],
)
def test_bad_input_gets_a_400_that_names_the_cause(url, body, cause):
    reply = requests.post(url, json=body)
    assert reply.status_code == 400
    assert cause in reply.json()["message"]
    assert "Traceback" not in reply.text
