"""A fit that kills its worker, or that hangs, fails only its own trial."""

import json
import os

import psutil
import pytest

import dstlab

pytestmark = pytest.mark.slow

MODULE = """
import ctypes, pathlib, time, torch

class Net(torch.nn.Linear):
    def __init__(self, inputs, hidden_units, fault, folder):
        super().__init__(inputs, 1)
        with pathlib.Path(folder, fault).open("a") as attempts:
            attempts.write(".")
        if fault == "crash":
            ctypes.string_at(0)
        if fault == "hoard":
            self.hoard = [time.sleep(0.1) or b"x" * 2**28 for _ in range(32)]
        if fault == "hang" and not pathlib.Path(folder, "mended").exists():
            ctypes.PyDLL(None).sleep(1000)  # which holds Python's lock
"""


@pytest.fixture
def spec_with(tmp_path, monkeypatch, request):
    name = request.node.name[:20]  # since Python imports a module of one name only once
    (tmp_path / f"{name}.py").write_text(MODULE)
    monkeypatch.chdir(tmp_path)
    space = {"cell": f"{name}:Net", "module_folder": str(tmp_path), "max_epochs": 1}
    return lambda fault, **search: {
        "folds": [{"train": "2001-01", "validation": "2001-02", "test": "2001-03"}],
        "seeds": 1,
        "search": {"sampler": "grid", **search},
        "space": space | {"module_fault": [fault, "none"]},
    }


@pytest.fixture
def sweep(shared_ray, spec_with, wind):
    def run(fault, **search):
        result = dstlab.sweep(spec_with(fault, **search), wind)
        assert result.state == "complete"
        return {trial.params["module_fault"]: trial for trial in result.trials}

    return run


def test_a_fit_that_ray_kills_for_its_memory_fails_its_trial(spec_with, cli, wind_file, tmp_path):
    memory = psutil.virtual_memory()
    if memory.available < 12 * 2**30:
        pytest.skip("needs 12 GB of free memory")
    share = 1 - (memory.available - 5 * 2**30) / memory.total
    (tmp_path / "spec.yaml").write_text(json.dumps(spec_with("hoard")))
    limited = os.environ | {"RAY_memory_usage_threshold": f"{share:.3f}"}
    result = cli("sweep", "spec.yaml", "--data", wind_file, "--json", env=limited)
    good, bad = json.loads(result.stdout)["trials"]
    assert (good["state"], bad["state"]) == ("complete", "failed")
    assert "ran out of memory" in bad["error"]


def test_a_crash_fails_its_trial_with_the_cause(sweep, tmp_path):
    trials = sweep("crash")
    assert (trials["crash"].state, trials["none"].state) == ("failed", "complete")
    assert "died 3 times" in trials["crash"].error
    assert "segmentation fault" in trials["crash"].error
    assert (tmp_path / "crash").read_text() == "..."


def test_a_hang_fails_its_trial_until_the_limit_is_raised(sweep, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("dstlab.compute.tuning._SILENT_MINUTES", 0.1)
    for _ in range(2):
        trials = sweep("hang", max_fit_minutes=0.2)
        assert (trials["hang"].state, trials["none"].state) == ("failed", "complete")
        assert "raise search.max_fit_minutes" in trials["hang"].error
        assert (tmp_path / "hang").read_text() == "."
    assert "A fit of trial 0 has not finished an epoch" in caplog.text
    (tmp_path / "mended").touch()
    assert sweep("hang", max_fit_minutes=5)["hang"].state == "complete"
