"""Score against core-minutes in a wide space: a budgeted sweep, one without, and a stock peer."""

import argparse
import contextlib
import json
import os
import signal
import statistics
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dstlab
from dstlab.compute.session import Cluster
from dstlab.data.sources.loading import load_table
from dstlab.evaluation.style import COLOURS, MARKERS, panels, save
from dstlab.record.fits import FitStore
from dstlab.record.progress import Progress
from dstlab.record.schema import Sweep
from dstlab.search.plan import Plan
from dstlab.spec.loading import load_spec

_SPEC = Path(__file__).with_name("wide.yaml")
_LABELS = {
    "budget": "dstlab with a budget",
    "fifth": "the same with a fifth of it",
    "folds": "dstlab without: TPE, pruned between folds",
    "peer": "Tune, OptunaSearch, ASHA and torch.nn",
}
_TINY = {"folds": {"count": 3}, "seeds": 1, "space.max_epochs": 2, "space.cell": "lstm"}

Result = dict[str, Any]


def run(
    contender: str,
    seed: int,
    minutes: float,
    table: pd.DataFrame,
    folder: Path,
    size: dict[str, Any],
) -> Result:
    if contender == "peer":
        import search_peer

        with contextlib.closing(Cluster(None, folder / "ray-home")) as cluster:
            cluster.start()
            return search_peer.search(Plan.of(load_spec(_SPEC, size), table), minutes, seed)

    search = {
        "budget": {"core_minutes": minutes},
        "fifth": {"core_minutes": minutes / 5},
        "folds": {"sampler": "tpe", "trials": 200},
    }[contender]
    overrides, stopping = size | {"search": search | {"seed": seed}}, False

    def stop_when_spent(progress: Progress) -> None:
        nonlocal stopping
        spent = progress.core_minutes_spent >= minutes and progress.sweep.complete_trials
        if contender == "folds" and spent and not stopping:
            stopping = True
            signal.raise_signal(signal.SIGINT)

    sweep = dstlab.sweep(
        _SPEC,
        table,
        name=f"{contender}-{seed}",
        overrides=overrides,
        on_progress=stop_when_spent,
        workspace=folder,
    )
    if not (sweep.validation and sweep.test and (stopping or sweep.state == "complete")):
        raise SystemExit(f"The sweep {sweep.name} is {sweep.state}. The same command resumes it.")
    plan = Plan.of(load_spec(_SPEC, overrides), table)
    return {
        "core_minutes": max(sum(t.fit_seconds for t in sweep.trials) / 60, minutes * stopping),
        "trials": len(sweep.trials),
        "val_rmse": sweep.validation.rmse,
        "test_rmse": sweep.test.rmse,
        "test_severe_rmse": sweep.test.severe_rmse,
        "first_fold": _first_fold(sweep, plan, FitStore(folder / "fits")),
    }


def _first_fold(sweep: Sweep, plan: Plan, fits: FitStore) -> list[tuple[float, float]]:
    """For each fit on the first fold, the core-minutes spent by then and its validation RMSE."""
    spent, points = 0.0, []
    steps = sorted(
        (
            (trial.rungs[k].spent_seconds if trial.rungs else trial.number, rung, trial)
            for trial in sweep.trials
            for k, rung in enumerate(trial.objective_by_rung)
        ),
        key=lambda step: step[:2],
    )
    jobs = (job for _, rung, trial in steps for job in plan.ladder.jobs(trial, plan.ladder[rung]))
    for job in dict.fromkeys(jobs):
        record = fits[job].record
        spent += record.cpu_seconds / 60
        if job.fold == 1:
            points.append((spent, record.scores["validation"].rmse))
    return points


def draw(results: dict[str, list[Result]], path: Path) -> None:
    figure, (left, right) = panels(1, 2, size=(10, 4.4), sharex=True)
    for contender, colour, marker in zip(_LABELS, COLOURS, MARKERS, strict=False):
        runs = results.get(contender, [])
        for result in runs:
            minutes, rmse = np.array(result["first_fold"]).T
            left.step(minutes, np.minimum.accumulate(rmse), where="post", color=colour, linewidth=1)
        if runs:
            ends = [(result["core_minutes"], result["test_rmse"]) for result in runs]
            right.plot(*zip(*ends, strict=True), marker, color=colour, label=_LABELS[contender])
    best = min(r for runs in results.values() for run in runs for _, r in run["first_fold"])
    left.set(xlim=(0, None), ylim=(best - 0.1, best + 2.5), ylabel="Validation RMSE (nT)")
    left.set_title("The best fit so far on the first fold", loc="left")
    right.set_ylabel("Test RMSE (nT)")
    right.set_title("The model that each run ends with", loc="left")
    for panel in (left, right):
        panel.set_xlabel("Core-minutes")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    save(figure, path)


def _summary(runs: list[Result]) -> str:
    return "; ".join(
        f"{key} {statistics.median(run[key] for run in runs):.2f} "
        f"({', '.join(f'{run[key]:.4g}' for run in runs)})"
        for key in ("core_minutes", "trials", "val_rmse", "test_rmse")
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("contenders", nargs="*", metavar="NAME", help=f"of {', '.join(_LABELS)}")
    parser.add_argument("--data", type=Path, help="OMNI for 1995 to 2015; by default the cache")
    parser.add_argument("--core-minutes", type=float, default=24)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0], help="of the samplers")
    parser.add_argument("--out", type=Path, default=Path("build/search"), help="runs resume there")
    parser.add_argument("--tiny", action="store_true", help="only check that it runs")
    options = parser.parse_args()
    size, minutes = (_TINY, 0.03) if options.tiny else ({}, options.core_minutes)
    if unknown := set(options.contenders) - _LABELS.keys():
        parser.error(f"unknown contenders: {', '.join(unknown)}")
    for variable in ("MLFLOW_TRACKING_URI", "RAY_ADDRESS"):
        os.environ.pop(variable, None)
    try:
        data = load_table(dstlab.simulate(2001, 2003) if options.tiny else options.data)
        out = options.out.resolve() / f"{minutes:g}-core-minutes"
        out.mkdir(parents=True, exist_ok=True)
        for name in options.contenders or _LABELS:
            for number in options.seeds:
                if not (file := out / f"{name}-{number}.json").exists():
                    file.write_text(json.dumps(run(name, number, minutes, data, out, size)))
    except dstlab.DstlabError as error:
        raise SystemExit(error) from None
    found = {
        name: [json.loads(file.read_text()) for file in files]
        for name in _LABELS
        if (files := sorted(out.glob(f"{name}-*.json")))
    }
    for name, runs in found.items():
        print(f"{_LABELS[name]}: {_summary(runs)}")
    draw(found, out / "search.png")
    print(f"The figure is {out / 'search.png'}")
