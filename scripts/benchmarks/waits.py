"""What a user waits for, in turns with the imports that it cannot do without."""

import logging
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from commands import QUICK, prepare, run_dstlab, seconds_to_import

import dstlab
from dstlab.data.features.folds import SUBSETS


def _in_turns(name: str, run: Callable[[int], float], modules: str, turns: int) -> dict[str, float]:
    """Medians, after a turn that compiles the kernels."""
    pairs = [(run(turn), seconds_to_import(modules)) for turn in range(turns + 1)]
    pairs = pairs[1:] or pairs
    return {
        f"{name}_seconds": statistics.median(own for own, _ in pairs),
        f"{name}_over_import": statistics.median(own / floor for own, floor in pairs),
    }


def _timed(call: Callable[..., object], *arguments: object, **options: object) -> float:
    started = time.perf_counter()
    call(*arguments, **options)
    return time.perf_counter() - started


def predict(folder: Path, tiny: bool) -> dict[str, float]:
    """From the built-in models: a day as a command, the latest hour of a month, and 25 years."""
    logging.getLogger("dstlab").setLevel(logging.ERROR)
    table, data = dstlab.simulate(2020 if tiny else 1996, 2020), folder / "month.csv"
    table[-720:].to_csv(data, index=False)
    command = "predict", "pretrained", "--data", data, "--from", "2020-12-31"
    results = _in_turns(
        "day", lambda _: run_dstlab(folder, *command)["seconds"], "pandas, numba", 0 if tiny else 7
    )
    for name in ("pretrained", "operational"):
        model = dstlab.load_model(name, workspace=folder / "work")
        # The cost depends on where the hour falls in its sequence, so it takes every place.
        months = [table[-960 + k :][:720] for k in range(0, 240, 120 if tiny else 4)]
        times = [_timed(dstlab.predict, model, m, start=m["time"].iloc[-1]) for m in months]
        results[f"{name}_hour_ms"] = 1000 * statistics.median(times)
        dstlab.predict(model, table[:2000])
        results[f"{name}_years_seconds"] = _timed(dstlab.predict, model, table)
    return results


def start(folder: Path, tiny: bool) -> dict[str, float]:
    """Five trivial fits in a new workspace, and again under another name, when they are stored."""
    spec, data = prepare(folder, 5, {"hidden_units": 2, "max_epochs": 1, "window": 2}, seeds=1)
    modules, turns = "ray.tune, mlflow, optuna, pytorch_lightning", 0 if tiny else 5

    def sweep(place: int, name: str) -> float:
        return run_dstlab(folder / str(place), "sweep", spec, "--data", data, "--name", name)[
            "seconds"
        ]

    new = _in_turns("new", lambda turn: sweep(turn, "new"), modules, turns)
    return new | _in_turns("stored", lambda turn: sweep(turn, "stored"), modules, turns)


def report(folder: Path, tiny: bool) -> dict[str, float]:
    """Eight trials with three seeds on 21 years. The first report builds the ensemble too."""
    rates = [0.004, 0.006, 0.008, 0.01][: 1 if tiny else None]
    space = QUICK | {"cell": ["gru", "lstm"], "max_epochs": 1, "learning_rate": rates}
    spec, data = prepare(folder, 5 if tiny else 21, space, seeds=1 if tiny else 3)
    run_dstlab(folder, "sweep", spec, "--data", data)
    runs = {
        "first": ["report", "spec", "--out", folder / "report.html"],
        "later": ["report", "spec", "--out", folder / "report.html"],
        "promote": ["promote", "spec"],
        "compare": ["compare-trials", "spec/0", "spec/1"],
    }
    results = {}
    for name, command in list(runs.items())[: 1 if tiny else None]:
        seconds = results[f"{name}_seconds"] = run_dstlab(folder, *command)["seconds"]
        results[f"{name}_over_import"] = seconds / seconds_to_import("mlflow, matplotlib.figure")
    return results


def tables(folder: Path, tiny: bool) -> dict[str, float]:
    """The three tables of 1,000 small fits of 20 epochs, in a new process, with its imports."""
    folds = [{name: f"2020-{k + i:02}" for i, name in enumerate(SUBSETS)} for k in range(1, 6)]
    sizes, rates = list(range(1, 2 if tiny else 11)), [k / 1000 for k in range(1, 11)]
    space = {"hidden_units": sizes, "learning_rate": rates, "window": 12}
    spec, data = prepare(folder, 1, space, folds=folds, seeds=2)
    run_dstlab(folder, "sweep", spec, "--data", data)
    script = f"import dstlab; r = dstlab.results('spec', workspace={str(folder / 'work')!r})"
    command = [sys.executable, "-c", f"{script}; r.trials, r.fits, r.curves"]
    return _in_turns("tables", lambda _: _timed(subprocess.check_call, command), "pandas", 5)
