import json
import shutil
import tempfile
from pathlib import Path

import pytest
from filelock import FileLock
from hosts import Network, can_make_hosts
from sweeping import FITS, SPEC, Sweep


@pytest.fixture(scope="session")
def network(tmp_path_factory):
    if not shutil.which("ip") or not can_make_hosts():
        pytest.skip("needs root and iproute2, to make hosts out of namespaces")
    with tempfile.TemporaryDirectory(dir="/tmp") as scratch:  # a socket's path must be short
        network = Network(Path(scratch), tmp_path_factory.mktemp("logs"))
        yield network
        network.close()


@pytest.fixture(scope="session")
def folder(wind_file, tmp_path_factory):
    """The driver's spec, data and workspaces."""
    folder = tmp_path_factory.mktemp("driver")
    (folder / "spec.yaml").write_text(json.dumps(SPEC))
    shutil.copy(wind_file, folder / "wind.csv")
    return folder


@pytest.fixture(scope="session")
def undisturbed(network, folder, tmp_path_factory, worker_id):
    """Processes that share the tests run it once between them."""
    own = tmp_path_factory.getbasetemp()
    kept = (own if worker_id == "master" else own.parent) / "undisturbed.json"
    with FileLock(kept.with_suffix(".lock")):
        if not kept.exists():
            sweep = Sweep(network.add("calm"), folder, "undisturbed")
            kept.write_text(json.dumps(sweep.start().outcome()))
    outcome = json.loads(kept.read_text())
    assert outcome["stored"] == outcome["trained"] == len(outcome["fits"]) == FITS
    assert outcome["running"] == []
    assert {status for _, status in outcome["runs"]} == {"FINISHED"}
    curves = sorted(steps for *_, steps in outcome["fits"])
    assert curves == [list(range(1, n + 1)) for n in [4] * 4 + [10] * 4 + [20] * 36]
    return outcome
