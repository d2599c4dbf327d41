"""Gather a sweep's best fold models into an ensemble."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from dstlab.errors import InputError
from dstlab.evaluation.scores import Scores, score
from dstlab.forecasting.calibration import Calibration
from dstlab.forecasting.ensemble import Card, Ensemble, Member
from dstlab.tracking.reader import SweepReader
from dstlab.tracking.records import Manifest
from dstlab.training.results import Epoch


@dataclass(frozen=True)
class Assembly:
    """A sweep's ensemble, and what stands behind it.

    Attributes:
        hours: Each fold's test hours, with the columns observed, predicted, std and fold.
        curves: Those of each fold's fits.
        run_ids: Each fit's run, by its key.
    """

    manifest: Manifest
    ensemble: Ensemble
    hours: pd.DataFrame
    curves: dict[int, list[tuple[Epoch, ...]]]
    run_ids: dict[str, str]

    def test_scores(self, folds: Sequence[int]) -> Scores:
        hours = self.hours[self.hours["fold"].isin(folds)]
        return score(hours["observed"], hours["predicted"])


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
    tests = [
        model.predictions("test").assign(std=m.calibration.std(model.runs("test")), fold=m.fold)
        for m, model in zip(members, models, strict=True)
    ]
    curves = {k: [fit.record.curve for fit in m.members] for k, m in enumerate(models, 1)}
    hours = pd.concat(tests).set_index("time").sort_index()
    return Assembly(manifest, Ensemble(manifest.name, card, networks), hours, curves, run_ids)
