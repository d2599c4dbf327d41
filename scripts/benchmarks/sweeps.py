"""Time whole sweeps and predictions through the command line, on simulated data."""

import argparse
import json
import multiprocessing
import os
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from commands import QUICK, peak_mb, prepare, run_dstlab, stored_fits
from scale import cores, scale
from waits import predict, report, start, tables

import dstlab
from dstlab.compute.worker import import_training, load_kernels, run_fit
from dstlab.data.sources.loading import load_table
from dstlab.record.schema import Trial
from dstlab.search.plan import Plan
from dstlab.spec.loading import load_spec

_CORES = len(os.sched_getaffinity(0))


def _bare(spec: Path, data: Path, share: slice) -> dict[str, float]:
    """A share of a sweep's fits in this process, with no Ray and no stores."""
    plan = Plan.of(load_spec(spec, {}), load_table(data))
    trials = [Trial(number=0, state="running", params=p) for _, p in plan.spec.space.points()]
    jobs = [job for trial in trials for job in plan.ladder.jobs(trial, plan.ladder.rungs[-1])]
    import_training()
    load_kernels(plan.dataset, jobs[0])
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak of reading the file
    before, started = peak_mb(os.getpid()), time.time()
    for job in jobs[share]:
        run_fit(plan.dataset, job, [])
    after = peak_mb(os.getpid())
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
    space = QUICK | {"max_epochs": 1 if tiny else 28, "learning_rate": rates}
    spec, data = prepare(folder, 5 if tiny else 20, space, seeds=1 if tiny else 3)
    _in_new_processes(spec, data, [slice(1)])  # compiles the kernels
    run = run_dstlab(folder, "sweep", spec, "--data", data)
    fits = [fit for fit in stored_fits(folder) if fit["started"] > run["started"]]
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


def busy(folder: Path, tiny: bool) -> dict[str, float]:
    """The preset auto on 21 simulated years, of which its folds take their own."""
    dstlab.simulate(1995, 2015).to_parquet(data := folder / "simulated.parquet")
    changes = [
        "search.trials=1",
        "search.start=[]",
        "space.max_epochs=1",
        "seeds=1",
        "top=1",
    ] * tiny
    run = run_dstlab(folder, "sweep", "auto", "--data", data, *(f"--set={c}" for c in changes))
    fits, trials = stored_fits(folder), dstlab.status("auto", workspace=folder / "work").trials
    return {
        "fits": len(fits),
        "median_seconds_per_fit": statistics.median(fit["cpu_seconds"] for fit in fits),
        "sweep_seconds": run["seconds"],
        "share_in_fits": sum(fit["seconds"] for fit in fits) / _CORES / run["seconds"],
        "cpu_minutes": sum(fit["cpu_seconds"] for fit in fits) / 60,
        "charged_minutes": sum(trial.charged_seconds for trial in trials) / 60,
        "share_as_fits_cpu_time": sum(f["cpu_seconds"] for f in fits) / _CORES / run["seconds"],
    }


def hours(folder: Path, tiny: bool) -> dict[str, float]:
    """One fit by the paper's method, a window per hour, on 10 and on 100 years."""
    results = {}
    for years in (5,) if tiny else (10, 100):
        space = {"hidden_units": 10, "stride": 1, "batch_size": 128, "max_epochs": 1}
        (fit,) = _in_new_processes(*prepare(folder / str(years), years, space), [slice(1)])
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
    runs = {command[0]: run_dstlab(folder, *command) for command in commands}
    return {
        f"{name}_{key}": run[key]
        for name, run in runs.items()
        for key in ("seconds", "mb", "mb_of_largest")
    }


PARTS = {
    part.__name__: part
    for part in (predict, start, report, tables, overhead, busy, hours, minutes, cores, scale)
}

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
