"""Time whole sweeps and predictions through the command line, on simulated data."""

import argparse
import contextlib
import json
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import dstlab
from dstlab.search.plan import Plan
from dstlab.search.worker import run_fit, warm_up
from dstlab.sources.loading import load_table
from dstlab.spec.loading import load_spec
from dstlab.training.settings import Settings

_CORES = len(os.sched_getaffinity(0))
_QUICK = {"cell": "lstm", "hidden_units": 32, "hidden_dropout": 0.1, "window": 96, "stride": 144}


def _peak_mb(pid: int) -> float:
    """From /proc, because the figure in getrusage is inherited from the parent."""
    with contextlib.suppress(OSError):  # it has ended
        if peak := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()):
            return int(peak[1]) / 1024
    return 0


def _family(pid: int) -> list[int]:
    with contextlib.suppress(OSError):
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return [pid, *(each for child in children for each in _family(int(child)))]
    return [pid]


def _dstlab(folder: Path, *arguments: Any) -> dict[str, float]:
    """Run a command. Its memory is the peak of its own process, which for a sweep is the driver."""
    command = [sys.executable, "-m", "dstlab", *map(str, arguments), "--workspace", folder / "work"]
    started, peaks, largest = time.time(), [0.0], 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peaks.append(max(peaks[-1], _peak_mb(process.pid)))
            largest = max(largest, *map(_peak_mb, _family(process.pid)))
            time.sleep(0.1)
    if process.returncode:
        sys.exit(f"Failed: {command}")
    return {
        "started": started,
        "seconds": time.time() - started,
        "mb": peaks[-1],
        "mb_of_largest": largest,
        "mb_at_a_fifth": peaks[len(peaks) // 5],
    }


def _prepare(folder: Path, years: int, space: dict[str, Any], **spec: Any) -> tuple[Path, Path]:
    folder.mkdir(exist_ok=True)
    data, path = folder / "simulated.csv", folder / "spec.yaml"
    dstlab.simulate(2020 - years + 1, 2020).to_csv(data, index=False)
    path.write_text(
        json.dumps({"search": {"sampler": "grid", "prune": False}, "space": space, **spec})
    )
    return path, data


def _fits(folder: Path) -> list[dict[str, Any]]:
    return [json.loads(path.read_text()) for path in folder.glob("work/fits/*/fit.json")]


def _bare(spec: Path, data: Path, share: slice) -> dict[str, float]:
    """A share of a sweep's fits in this process, with no Ray and no stores."""
    plan = Plan.of(load_spec(spec, {}), load_table(data))
    points = [Settings(**point) for _, point in plan.spec.space.points()]
    seeds = plan.spec.seeds
    jobs = [job for p in points for k in plan.fold_numbers for job in plan.jobs(p, k, seeds)]
    warm_up()
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak of reading the file
    before, started = _peak_mb(os.getpid()), time.time()
    for job in jobs[share]:
        run_fit(plan.dataset, 0, job, lambda _: None)
    after = _peak_mb(os.getpid())
    return {
        "seconds": time.time() - started,
        "mb": after,
        "mb_added": after - before,
    }


def _in_new_processes(spec: Path, data: Path, shares: list[slice]) -> list[dict[str, float]]:
    with ProcessPoolExecutor(len(shares), multiprocessing.get_context("spawn")) as pool:
        return [done.result() for done in [pool.submit(_bare, spec, data, s) for s in shares]]


def overhead(folder: Path, tiny: bool) -> dict[str, float]:
    """60 fits of about 5 s, as a sweep and in one bare process per core."""
    rates = [0.006, 0.008, 0.01, 0.012][: 1 if tiny else None]
    space = _QUICK | {"max_epochs": 1 if tiny else 28, "learning_rate": rates}
    spec, data = _prepare(folder, 5 if tiny else 20, space, seeds=1 if tiny else 3)
    _in_new_processes(spec, data, [slice(1)])  # compiles the kernels
    run = _dstlab(folder, "sweep", spec, "--data", data)
    fits = [fit for fit in _fits(folder) if fit["started"] > run["started"]]
    inside = sum(fit["seconds"] for fit in fits)
    first = min(fit["started"] for fit in fits)
    last = max(fit["started"] + fit["seconds"] for fit in fits)
    started = time.time()
    _in_new_processes(spec, data, [slice(core, None, _CORES) for core in range(_CORES)])
    bare = time.time() - started
    return {
        "seconds_per_fit": inside / len(fits),
        "seconds_to_first_fit": first - run["started"],
        "share_in_fits": inside / _CORES / run["seconds"],
        "share_in_fits_from_first_to_last": inside / _CORES / (last - first),
        "sweep_seconds": run["seconds"],
        "bare_seconds": bare,
        "sweep_over_bare": run["seconds"] / bare,
    }


def predict(folder: Path, tiny: bool) -> dict[str, float]:
    """25 years from 15 networks: as a call, and as a command that also imports and writes."""
    spec, data = _prepare(folder, 5 if tiny else 25, _QUICK | {"max_epochs": 1})
    _dstlab(folder, "sweep", spec, "--data", data)
    _dstlab(folder, "promote", "spec")
    command = _dstlab(folder, "predict", "dst-simulated", "--data", data)
    model, table = (
        dstlab.load_model("dst-simulated", workspace=folder / "work"),
        dstlab.read_data(data),
    )
    dstlab.predict(model, table[:1000])
    started = time.time()
    dstlab.predict(model, table)
    return {"call_seconds": time.time() - started, "command_seconds": command["seconds"]}


def hours(folder: Path, tiny: bool) -> dict[str, float]:
    """One fit by the paper's method, a window per hour, on 10 and on 100 years."""
    results = {}
    for years in (5,) if tiny else (10, 100):
        space = {"hidden_units": 10, "stride": 1, "batch_size": 128, "max_epochs": 1}
        (fit,) = _in_new_processes(*_prepare(folder / str(years), years, space), [slice(1)])
        results |= {f"{years}_years_{key}": value for key, value in fit.items()}
    return results


def minutes(folder: Path, tiny: bool) -> dict[str, float]:
    """The preset symh with one epoch and seed, on ten years at five minutes in five folds."""
    data, changes = (
        folder / "simulated.parquet",
        ["seeds=1", "space.max_epochs=1", "folds={count: 5}"],
    )
    dstlab.simulate("2020-10" if tiny else 2011, 2020, step="5min").to_parquet(data)
    if tiny:
        changes += [
            "folds=[{train: 2020-10, validation: 2020-11, test: 2020-12}]",
            "top=1",
            "search.trials=1",
        ]
    commands = [["sweep", "symh", "--data", data, *(f"--set={each}" for each in changes)]]
    commands += (
        [] if tiny else [["promote", "symh"], ["report", "symh", "--out", folder / "r.html"]]
    )
    runs = {command[0]: _dstlab(folder, *command) for command in commands}
    return {
        f"{name}_{key}": run[key]
        for name, run in runs.items()
        for key in ("seconds", "mb", "mb_of_largest")
    }


def scale(folder: Path, tiny: bool) -> dict[str, float]:
    """Trivial fits, 25 to a trial. The sweep ends when the last of them is in MLflow."""
    count, again = (25, 1) if tiny else (5000, 40)
    months = ("train", "validation", "test")
    folds = [{name: f"2020-{k + i:02}" for i, name in enumerate(months)} for k in range(1, 6)]
    space = {"hidden_units": 2, "max_epochs": 1, "window": list(range(1, count // 25 + 1))}
    spec, data = _prepare(folder, 1, space, folds=folds, seeds=5)
    run = _dstlab(folder, "sweep", spec, "--data", data)
    fits = _fits(folder)
    recording = run["started"] + run["seconds"] - min(fit["started"] for fit in fits)
    fewer = ["--name", "again", "--set", f"search.trials={again}"]
    stored = _dstlab(folder, "sweep", spec, "--data", data, *fewer)  # it trains nothing
    return {
        "fits": len(fits),
        "stored_fits_recorded_per_second": 25 * again / stored["seconds"],
        "seconds": run["seconds"],
        "fits_per_second": len(fits) / recording,
        "seconds_per_fit": sum(fit["seconds"] for fit in fits) / len(fits),
        "driver_mb_at_a_fifth": run["mb_at_a_fifth"],
        "driver_mb": run["mb"],
        "status_seconds": _dstlab(folder, "status", "spec")["seconds"],
    }


PARTS = {part.__name__: part for part in (overhead, predict, hours, minutes, scale)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--tiny", action="store_true", help="only check that it runs")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"unknown parts: {', '.join(unknown)}")
    for variable in ("MLFLOW_TRACKING_URI", "RAY_ADDRESS"):
        os.environ.pop(variable, None)
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    measured = {}
    for name in options.parts or PARTS:
        with tempfile.TemporaryDirectory() as temporary:
            measured[name] = PARTS[name](Path(temporary), options.tiny)
        if not options.json:
            print(
                name,
                *(f"  {key}: {value:.2f}" for key, value in measured[name].items()),
                sep="\n",
                flush=True,
            )
    if options.json:
        print(json.dumps(measured, indent=2))
