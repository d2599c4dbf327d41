"""Gather a sweep's best fold models into an ensemble."""

from dataclasses import dataclass
from pathlib import Path

from dstlab.errors import InputError
from dstlab.forecasting.calibration import Calibration
from dstlab.forecasting.ensemble import Card, Ensemble, Member
from dstlab.tracking.fits import FoldModel
from dstlab.tracking.reader import SweepReader
from dstlab.tracking.records import Manifest


@dataclass(frozen=True)
class Assembly:
    """`fold_models` lie in the folder of downloads. `run_ids` has each fit's run, by its key."""

    manifest: Manifest
    ensemble: Ensemble
    fold_models: tuple[FoldModel, ...]
    run_ids: dict[str, str]


def assemble(sweep: SweepReader, downloads: Path) -> Assembly:
    """For each fold, take the fold model that is best on that fold's validation hours."""
    summary = sweep.summary
    if not summary.best_trials:
        raise InputError(f'The sweep "{summary.name}" has no complete trial yet.')
    manifest = sweep.manifest(downloads)
    models, members = [], []
    run_ids: dict[str, str] = {}
    for number, (fold, trial) in enumerate(
        zip(manifest.folds, summary.best_trials, strict=True), 1
    ):
        model, runs = sweep.fold_model(manifest, trial, number, downloads)
        models.append(model)
        run_ids |= runs
        observed = model.members[0].predictions("validation")["observed"].to_numpy(float)
        members.append(
            Member(
                task=manifest.task,
                fold=number,
                trial=trial,
                fits=tuple(fit.record.job.key for fit in model.members),
                calibration=Calibration.fit(model.runs("validation"), observed),
                seen=tuple(sorted(fold.train + fold.validation)),
            )
        )
    card = Card(sweep=manifest.name, simulated=manifest.simulated, members=tuple(members))
    networks = {fit.record.job.key: fit.network() for model in models for fit in model.members}
    return Assembly(manifest, Ensemble(manifest.name, card, networks), tuple(models), run_ids)
