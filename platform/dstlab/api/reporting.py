"""Report on a sweep."""

import contextlib
import dataclasses
import logging
import shutil
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from dstlab.data.features import MAX_LEAD
from dstlab.data.periods import Period
from dstlab.data.table import PathLike
from dstlab.errors import InputError
from dstlab.evaluation.assessment import BIN_WIDTH_NT, Predicted, compare
from dstlab.evaluation.permutation import input_importance
from dstlab.evaluation.report.findings import Entry, Findings, Look
from dstlab.evaluation.report.page import write_report
from dstlab.forecasting.baselines import BASELINES, persistence
from dstlab.forecasting.ensemble import Ensemble
from dstlab.forecasting.predictions import forecast, reads_target
from dstlab.registry.assembly import Assembly, assemble
from dstlab.search.importance import importances
from dstlab.search.rungs import ladder, on_one_scale
from dstlab.search.spec import Search
from dstlab.tracking.client import connect, store_errors
from dstlab.tracking.reader import SweepReader
from dstlab.tracking.records import Sweep
from dstlab.tracking.workspace import Workspace

_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Report:
    """The HTML file, and the folder with its figures (PNG, PDF) and tables (CSV)."""

    page: Path
    folder: Path


@store_errors()
def report(
    name: str,
    *,
    out: PathLike | None = None,
    bin_width: int = BIN_WIDTH_NT,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Report:
    """Write a sweep's report, and log it to the sweep's run.

    Args:
        out: The HTML file. By default NAME-report.html. Its folder, NAME-report-files, is
            made beside it.
        bin_width: In nT, for the error by observed Dst.
    """
    place = Workspace.locate(workspace, tracking_uri)
    sweep = SweepReader(connect(place), place, name)
    page = Path(f"{name}-report.html" if out is None else out)
    if page.suffix.lower() not in (".html", ".htm") or not page.parent.is_dir():
        raise InputError(
            f"Cannot write the report to {page}: name a .html file in a folder that exists."
        )
    folder = page.with_name(f"{page.stem}-files")

    with tempfile.TemporaryDirectory() as temporary:
        findings, files = _findings(sweep, bin_width), Path(temporary, "report")
        files.mkdir()
        write_report(findings, page, files)
        shutil.copytree(files, folder, dirs_exist_ok=True)
        shutil.copy(page, files / "report.html")
        sweep.attach(files, "report")
    return Report(page, folder)


def _findings(sweep: SweepReader, bin_width: int) -> Findings:
    summary, assembly = sweep.summary, assemble(sweep)
    manifest, task = assembly.manifest, assembly.ensemble.task
    by_lead = {lead: assembly.hours[assembly.hours["lead"] == lead] for lead in summary.leads}
    hours = by_lead[task.lead]
    own = Predicted("this sweep", task, hours, manifest.simulated)
    untouched = dataclasses.replace(own, hours=hours[hours["fold"].isin(summary.untouched_folds)])
    trials = _entries(summary)
    scored = [trial for trial in trials if trial.estimate is not None]
    rungs = ladder(Search(**manifest.spec["search"]), manifest.folds, manifest.seeds)
    overall, storms = summary.validation and summary.validation.rmse, summary.val_storm_rmse
    return Findings(
        name=summary.name,
        state=summary.state,
        searched=summary.searched,
        trials=trials,
        rungs={rung.number: str(rung) for rung in rungs if manifest.has_budget},
        storm_hours=manifest.objective.describe_storms(),
        shipped=(overall, storms) if overall and storms else None,
        setting_importance=importances(
            [{name: trial.params.get(name) for name in summary.searched} for trial in scored],
            [trial.estimate or 0 for trial in scored],
        ),
        input_importance=_input_importance(assembly),
        warnings=summary.warnings,
        ensemble=assembly.ensemble,
        curves=assembly.curves,
        by_lead=by_lead,
        series=assembly.table[task.target],
        own=compare([own], bin_width),
        beside_baselines=compare(
            [own, *_baselines(assembly.ensemble, assembly.table, hours.index)], bin_width
        ),
        untouched_folds=summary.untouched_folds,
        untouched=compare([untouched]) if summary.untouched_folds else None,
        provenance={
            **{key: str(value) for key, value in task},
            "lead": ", ".join(map(str, summary.leads)),
            "seeds": f"{manifest.seeds}, combined by: {manifest.combine}",
            **{
                f"fold {k} tests": ", ".join(map(str, f.test))
                for k, f in enumerate(manifest.folds, 1)
            },
            "hash of the data": manifest.data_hash,
            "versions": ", ".join(f"{key} {value}" for key, value in manifest.versions.items()),
        },
    )


def _entries(sweep: Sweep) -> tuple[Entry, ...]:
    estimates = on_one_scale(
        {t.number: t.objective_by_rung for t in sweep.trials if t.state != "failed"}
    )
    entries, spent = {}, 0.0
    for t in sorted(sweep.trials, key=lambda trial: trial.number):
        spent += t.fit_seconds  # without a budget, trials run in the order of their numbers
        looks = {
            s.rung: Look(s.objective, s.val_rmse, s.storm_rmse, s.spent_seconds / 60)
            for s in t.rungs
        }
        if t.objective is not None and t.validation:
            minutes = looks[t.rung].core_minutes if looks else spent / 60
            looks[t.rung] = Look(t.objective, t.validation.rmse or 0, t.val_storm_rmse, minutes)
        entries[t.number] = Entry(
            number=t.number,
            state=t.state,
            params=t.params,
            fit_seconds=t.fit_seconds,
            reached=max(t.objective_by_rung, default=None),
            val_rmse=t.latest_val_rmse,
            looks=looks,
            estimate=estimates.get(t.number),
            train_rmse=t.train_rmse,
            test=t.test,
        )
    return tuple(entries[trial.number] for trial in sweep.trials)


def _input_importance(assembly: Assembly) -> pd.DataFrame | None:
    if len(assembly.ensemble.inputs) < 2:
        return None
    try:
        return input_importance(assembly.ensemble, assembly.table, assembly.manifest.folds)
    except InputError as error:  # a colleague may lack the code of the sweep's own modules
        _log.warning("The report cannot say which inputs mattered. %s", error)
        return None


def _baselines(ours: Ensemble, table: pd.DataFrame, tested: "pd.Index[Any]") -> list[Predicted]:
    """Those that predict nearly all test hours. Persistence counts if ours reads the target."""
    task = ours.task
    rivals = [
        model for model in BASELINES.values() if "dst" not in model.inputs and task.target == "dst"
    ]
    if reads_target(ours):
        rivals.insert(0, persistence(min(task.lead + task.target_lag, MAX_LEAD), task.target))
    results = []
    for rival in rivals:
        with contextlib.suppress(InputError):
            predictions = forecast(rival, table, Period.between(None, None), "calibrated")
            results.append(Predicted.of(rival, predictions, table))
    return [rival for rival in results if tested.isin(rival.hours.index).mean() >= 0.95]
