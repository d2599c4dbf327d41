"""Gather a recorded sweep's best fold models into an ensemble."""

import contextlib
import dataclasses
import hashlib
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import pandas as pd

from dstlab.errors import InputError
from dstlab.evaluation.scores import Scores
from dstlab.model.building import build_ensemble, hours_tested
from dstlab.model.card import Card
from dstlab.model.ensemble import Ensemble
from dstlab.model.fold_models import FoldModel
from dstlab.model.model import DEFAULT_LAG
from dstlab.model.model_files import load_ensemble, save_ensemble
from dstlab.model.stages import stage_settings
from dstlab.record.fits import StoredFit
from dstlab.record.schema import Manifest
from dstlab.record.versions import code_hash
from dstlab.search.scoring import scoring_basis
from dstlab.spec.spec import MAX_TOP
from dstlab.tracking.reader import SweepReader
from dstlab.training.results import Epoch


@dataclass(frozen=True)
class Assembly:
    """A sweep's ensemble, and what stands behind it.

    Attributes:
        table: The table that the sweep was given.
        hours: See `hours_tested`. A correction there has observed values `lag` hours late.
        curves, run_ids: Each fit's, by its key.
        code: The files of a user's own modules and inputs.
    """

    manifest: Manifest
    table: pd.DataFrame
    ensemble: Ensemble
    hours: pd.DataFrame
    lag: int | None
    curves: dict[str, tuple[Epoch, ...]]
    run_ids: dict[str, str]
    code: dict[str, bytes]

    def test_scores(self, folds: Sequence[int]) -> Scores:
        """At the longest lead."""
        hours = self.hours[self.hours["fold"].isin(folds)]
        hours = hours[hours["lead"] == self.ensemble.leads[-1]]
        return scoring_basis(self.ensemble.task, self.manifest.folds, "test").score(hours)

    def with_companion(self, companion: "Assembly", handover_hours: int) -> "Assembly":
        ours, theirs = self.manifest, companion.manifest
        differing = {
            "target": ours.spec.task.target != theirs.spec.task.target,
            "leads": self.ensemble.leads != companion.ensemble.leads,
            "step": ours.spec.task.step != theirs.spec.task.step,
            "wind_at": ours.spec.task.wind_at != theirs.spec.task.wind_at,
            "folds": ours.folds != theirs.folds,
        }
        if names := [name for name, differs in differing.items() if differs]:
            raise InputError(
                f'The companion "{theirs.name}" must have the same {" and ".join(names)} as '
                f'"{ours.name}".'
            )
        needed, spare = (set(a.ensemble.columns) for a in (self, companion))
        if needed <= spare:
            raise InputError(
                f'"{theirs.name}" reads every column that "{ours.name}" does, so it could never '
                "take over. Sweep a companion on fewer inputs, such as the preset field-only."
            )
        if handover_hours < 0:
            raise InputError(f"The hours before a handover cannot be {handover_hours}.")
        ensemble = self.ensemble.joined(companion.ensemble, handover_hours)
        return dataclasses.replace(
            self,
            ensemble=ensemble,
            run_ids=self.run_ids | companion.run_ids,
            code=companion.code | self.code,
        )


def assemble(
    sweep: SweepReader,
    top: int | None = None,
    lag: int | None = DEFAULT_LAG,
    *,
    correction: bool | None = None,
) -> Assembly:
    """For each fold, average the `top` trials that are best on that fold's validation hours.

    `correction` overrides the spec's, for a companion, which must follow its main model in that.
    """
    summary = sweep.summary
    if not summary.complete_trials:
        raise InputError(f'The sweep "{summary.name}" has no complete trial yet.')
    if top is not None and not 1 <= top <= min(MAX_TOP, summary.complete_trials):
        raise InputError(
            f"--top must be from 1 to {min(MAX_TOP, summary.complete_trials)}, not {top}: "
            f'"{summary.name}" has {summary.complete_trials} complete trials.'
        )
    with tempfile.TemporaryDirectory() as temporary:
        return _assemble(sweep, top, lag, correction, Path(temporary))


def _assemble(
    sweep: SweepReader, top: int | None, lag: int | None, correction: bool | None, downloads: Path
) -> Assembly:
    manifest, table = sweep.manifest, sweep.table()
    if correction is not None:
        spec = manifest.spec.model_copy(update={"correction": correction})
        manifest = manifest.model_copy(update={"spec": spec})
    trials, teams = sweep.journal.trials, sweep.summary.best_trials
    if top not in (None, manifest.spec.top):
        complete = [trial for trial in trials.values() if trial.state == "complete"]
        teams = sweep.scorer.best_trials(complete, top)
    by_fold = sweep.scorer.fold_models([[trials[number] for number in team] for team in teams])
    models = [model for leads in by_fold for model in leads]
    fits = [cast(StoredFit, fit) for model in models for fit in model.fits]
    curves = {fit.key: fit.record.curve for fit in fits}
    run_ids = {key: run.info.run_id for key, run in sweep.fit_runs.items() if key in curves}
    ensemble = _built_once(sweep, manifest, models, table, downloads)
    hours = hours_tested(ensemble, models, table, lag)
    return Assembly(manifest, table, ensemble, hours, lag, curves, run_ids, sweep.code())


def _built_once(
    sweep: SweepReader,
    manifest: Manifest,
    models: list[FoldModel],
    table: pd.DataFrame,
    folder: Path,
) -> Ensemble:
    """The sweep's run keeps it, so that a report and a promotion have the very same stages."""
    stages = manifest.spec.model_dump(include=stage_settings())
    choice = code_hash(), stages, [model.trials for model in models]
    path = f"ensembles/{hashlib.sha256(repr(choice).encode()).hexdigest()[:16]}"
    if kept := sweep.attached(path):
        with contextlib.suppress(InputError):  # its upload was cut short
            return load_ensemble(kept, manifest.name)
    card = Card(sweep=manifest.name, simulated=manifest.simulated, members=())
    ensemble = build_ensemble(card, models, manifest.folds, manifest.users_code, table, **stages)
    if not ensemble.is_provisional:
        save_ensemble(ensemble, folder / "built")
        sweep.attach(folder / "built", path)
    return ensemble
