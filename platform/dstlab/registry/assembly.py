"""Gather a sweep's best fold models into an ensemble."""

import dataclasses
import functools
import hashlib
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from dstlab.data.features import Task, build_features
from dstlab.data.folds import Subset
from dstlab.data.inputs import columns_behind
from dstlab.errors import InputError
from dstlab.evaluation.scores import Scores, score
from dstlab.forecasting.calibration import Calibration, reliable_scale
from dstlab.forecasting.card import Card, Member
from dstlab.forecasting.ensemble import Ensemble, inputs_of, process_points
from dstlab.forecasting.gaussian_process import GaussianProcess
from dstlab.plugins import import_paths
from dstlab.search.spec import MAX_TOP
from dstlab.tracking.fits import StoredFit
from dstlab.tracking.fold_models import FoldModel, FoldModels
from dstlab.tracking.reader import SweepReader
from dstlab.tracking.records import Manifest
from dstlab.training.results import Epoch, TrainedNetwork


@dataclass(frozen=True)
class Assembly:
    """A sweep's ensemble, and what stands behind it.

    Attributes:
        table: The hourly table that the sweep was given.
        hours: Each fold's test hours, with the columns fold, lead, observed, predicted, std and
            spread. With Gaussian processes there are also gp_predicted, gp_raw_std and gp_std.
        curves: Those of each fold's fits, at the longest lead.
        run_ids: Each fit's run, by its key.
    """

    manifest: Manifest
    table: pd.DataFrame
    ensemble: Ensemble
    hours: pd.DataFrame
    curves: dict[int, list[tuple[Epoch, ...]]]
    run_ids: dict[str, str]

    def test_scores(self, folds: Sequence[int]) -> Scores:
        """At the longest lead."""
        hours = self.hours[self.hours["fold"].isin(folds)]
        hours = hours[hours["lead"] == self.ensemble.leads[-1]]
        return score(hours["observed"], hours["predicted"])

    def with_companion(self, companion: "Assembly", handover_hours: int) -> "Assembly":
        ours, theirs = self.manifest, companion.manifest
        differing = {
            "target": self.ensemble.target != companion.ensemble.target,
            "leads": self.ensemble.leads != companion.ensemble.leads,
            "folds": ours.folds != theirs.folds,
        }
        if names := [name for name, differs in differing.items() if differs]:
            raise InputError(
                f'The companion "{theirs.name}" must have the same {" and ".join(names)} as '
                f'"{ours.name}".'
            )
        needed, spare = (set(columns_behind(*a.ensemble.inputs)) for a in (self, companion))
        if needed <= spare:
            raise InputError(
                f'"{theirs.name}" reads every column that "{ours.name}" does, so it could never '
                "take over. Sweep a companion on fewer inputs, such as the preset field-only."
            )
        if handover_hours < 0:
            raise InputError(f"The hours before a handover cannot be {handover_hours}.")
        ensemble = self.ensemble.joined(companion.ensemble, handover_hours)
        return dataclasses.replace(
            self, ensemble=ensemble, run_ids=self.run_ids | companion.run_ids
        )


def assemble(sweep: SweepReader, top: int | None = None) -> Assembly:
    """For each fold, average the `top` trials that are best on that fold's validation hours."""
    summary = sweep.summary
    if not summary.complete_trials:
        raise InputError(f'The sweep "{summary.name}" has no complete trial yet.')
    if top is not None and not 1 <= top <= min(MAX_TOP, summary.complete_trials):
        raise InputError(
            f"--top must be from 1 to {min(MAX_TOP, summary.complete_trials)}, not {top}: "
            f'"{summary.name}" has {summary.complete_trials} complete trials.'
        )
    with tempfile.TemporaryDirectory() as temporary:
        return _assemble(sweep, top, Path(temporary))


def _assemble(sweep: SweepReader, top: int | None, downloads: Path) -> Assembly:
    manifest, table = sweep.manifest(downloads), sweep.table(downloads)
    members, tests, processes, curves, run_ids = [], [], {}, {}, {}
    networks: dict[str, TrainedNetwork] = {}

    @functools.cache
    def fits(trial: int, fold: int) -> list[StoredFit]:
        runs = sweep.fits(manifest, trial, fold, downloads)
        run_ids.update({fit.record.job.key: run_id for run_id, fit in runs.items()})
        return list(runs.values())

    models = FoldModels(manifest, fits)
    for number, fold in enumerate(manifest.folds, 1):
        trials = models.best_trials(sweep.summary.trials, number, top or manifest.top)
        for task, model in zip(manifest.tasks, models.of(trials, number).values(), strict=True):
            observed = model.predictions("validation")["observed"].to_numpy(float)
            member = Member(
                task=task,
                fold=number,
                trials=trials,
                fits=tuple(fit.record.job.key for fit in model.members),
                calibration=Calibration.fit(model.runs("validation"), observed),
                users_code=_code_behind(model, manifest),
                seen=tuple(sorted(fold.train + fold.validation)),
            )
            runs = model.runs("test")
            test = model.predictions("test").assign(
                fold=number, lead=task.lead, std=member.calibration.std(runs), spread=runs.std(0)
            )
            if manifest.gaussian_process:
                key = "gp-" + hashlib.sha256(" ".join(member.fits).encode()).hexdigest()[:24]
                processes[key], scale, columns = _fit_process(model, task, table)
                member = member.model_copy(update={"process": key, "process_scale": scale})
                test = test.join(columns)
            members.append(member)
            tests.append(test)
            networks |= {fit.record.job.key: fit.network() for fit in model.members}
            curves[number] = [fit.record.curve for fit in model.members]

    card = Card(sweep=manifest.name, simulated=manifest.simulated, members=tuple(members))
    ensemble = Ensemble(manifest.name, card, networks, processes)
    hours = pd.concat(tests).set_index("time").sort_index()
    return Assembly(manifest, table, ensemble, hours, curves, run_ids)


def _code_behind(model: FoldModel, manifest: Manifest) -> dict[str, str]:
    used = [fit.record.job.settings for fit in model.members]
    paths = {path for s in used for path in import_paths([s.cell, *s.all_inputs])}
    return {path: digest for path, digest in manifest.users_code.items() if path in paths}


def _fit_process(
    model: FoldModel, task: Task, table: pd.DataFrame
) -> tuple[GaussianProcess, float, pd.DataFrame]:
    """A process on the validation residuals, the factor on its σ, and its test predictions."""
    networks = [fit.network() for fit in model.members]
    features = build_features(table, inputs_of(networks), task)

    def hours(subset: Subset) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        frame = model.predictions(subset)
        observed, predicted = frame[["observed", "predicted"]].to_numpy(float).T
        rows = features.times.get_indexer(pd.DatetimeIndex(frame["time"]))
        return process_points(networks, features, rows, predicted), observed, predicted

    points, observed, predicted = hours("validation")
    depth = np.abs(observed - np.median(observed))
    process = GaussianProcess.fit(points, observed - predicted, depth + 0.1 * depth.mean() + 1e-9)
    residual, std = process.predict(points)
    scale = reliable_scale(observed, predicted + residual, std)

    points, _, predicted = hours("test")
    residual, std = process.predict(points)
    columns = {"gp_predicted": predicted + residual, "gp_raw_std": std, "gp_std": scale * std}
    return process, scale, pd.DataFrame(columns)
