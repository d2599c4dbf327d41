"""The benchmarks run, at a size that measures nothing."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

FOLDER = Path(__file__).parents[1] / "scripts" / "benchmarks"


def run(name, *options):
    command = [sys.executable, FOLDER / f"{name}.py", "--tiny", *options]
    return subprocess.check_output(command, text=True, timeout=900)


def test_steps():
    rows = [line.split("|")[1].strip() for line in run("steps").splitlines()]
    assert rows[2:6] == ["dstlab", "dstlab's kernel alone", "torch.nn", "torch loop"]


def test_cost():
    rows = [line.split("|")[1].strip() for line in run("cost").splitlines()]
    assert rows[2:] == ["Usual", "max_epochs: 1", "All"]


def test_sweeps():
    """The parts that reach into dstlab. The others only time its commands."""
    results = json.loads(run("sweeps", "--json", "predict", "hours", "scale", "cores"))
    assert len(results) == 4
    assert (results["scale"]["fits"], results["cores"]["fits"]) == (100, 45)


def test_forecasts(omni):
    data = (f"--data={omni / folder}" for folder in ("paper", "recent"))
    assert run("forecasts", "folds", "history", *data).count("persistence") == 2


def test_gate():
    assert len(run("gate").splitlines()) == 7


def test_seeds(tmp_path):
    assert run("seeds", "--workspace", tmp_path).count("%") >= 3


def test_search(tmp_path):
    assert run("search", "budget", "folds", "peer", "--out", tmp_path).count("test_rmse") == 3
    assert next(tmp_path.glob("*/search.png")).stat().st_size > 10_000
