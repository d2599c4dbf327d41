"""A fit that kills its worker, or that hangs, fails only its own trial."""

import pytest

import dstlab

pytestmark = pytest.mark.slow

MODULE = """
import ctypes, pathlib, torch

class Net(torch.nn.Linear):
    def __init__(self, inputs, hidden_units, fault, folder):
        super().__init__(inputs, 1)
        with pathlib.Path(folder, fault).open("a") as attempts:
            attempts.write(".")
        if fault == "crash":
            ctypes.string_at(0)
        if fault == "hang" and not pathlib.Path(folder, "mended").exists():
            ctypes.PyDLL(None).sleep(1000)  # which holds Python's lock
"""


@pytest.fixture
def sweep(shared_ray, wind, tmp_path, monkeypatch, request):
    name = request.node.name[:20]  # since Python imports a module of one name only once
    (tmp_path / f"{name}.py").write_text(MODULE)
    monkeypatch.chdir(tmp_path)

    def run(fault, **search):
        space = {"cell": f"{name}:Net", "module_fault": [fault, "none"], "max_epochs": 1}
        spec = {
            "folds": [{"train": "2001-01", "validation": "2001-02", "test": "2001-03"}],
            "seeds": 1,
            "search": {"sampler": "grid", **search},
            "space": space | {"module_folder": str(tmp_path)},
        }
        result = dstlab.sweep(spec, wind, workspace=tmp_path / "workspace")
        assert result.state == "complete"
        return {trial.params["module_fault"]: trial for trial in result.trials}

    return run


def test_a_crash_fails_its_trial_with_the_cause(sweep, tmp_path):
    trials = sweep("crash")
    assert (trials["crash"].state, trials["none"].state) == ("failed", "complete")
    assert "died 3 times" in trials["crash"].error
    assert "segmentation fault" in trials["crash"].error
    assert (tmp_path / "crash").read_text() == "..."


def test_a_hang_fails_its_trial_until_the_limit_is_raised(sweep, tmp_path):
    for _ in range(2):
        trials = sweep("hang", max_fit_minutes=0.2)
        assert (trials["hang"].state, trials["none"].state) == ("failed", "complete")
        assert "raise search.max_fit_minutes" in trials["hang"].error
        assert (tmp_path / "hang").read_text() == "."
    (tmp_path / "mended").touch()
    assert sweep("hang", max_fit_minutes=5)["hang"].state == "complete"
