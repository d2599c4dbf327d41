"""The model of a stored sweep, or of one of its trials."""

import logging
from collections.abc import Sequence

import pandas as pd

from dstlab.errors import InputError
from dstlab.model.building import build_ensemble
from dstlab.model.card import Card
from dstlab.model.ensemble import Ensemble
from dstlab.model.fold_models import FoldModel
from dstlab.model.stages import stage_settings
from dstlab.record.schema import Manifest
from dstlab.search.stored import StoredSweep
from dstlab.spec.spec import MAX_TOP
from dstlab.training.results import NOT_STORABLE

_log = logging.getLogger(__name__)


def choose_fold_models(
    sweep: StoredSweep, trial: int | None = None, top: int | None = None
) -> list[FoldModel]:
    """The fold models of one trial, or else of the `top` trials that are best on each fold.

    They are in order of fold and then of lead.
    """
    if trial is not None:
        if top is not None:
            raise InputError("--trial takes one trial, and --top the best few. Give one of them.")
        return _of_trial(sweep, trial)
    summary, trials = sweep.summary, sweep.journal.trials
    if not summary.complete_trials:
        raise InputError(f'The sweep "{summary.name}" has no complete trial yet.')
    complete = [each for each in trials.values() if each.state == "complete"]
    count = sum(not each.is_regression for each in complete) or len(complete)
    if top is not None and not 1 <= top <= min(MAX_TOP, count):
        raise InputError(
            f"--top must be from 1 to {min(MAX_TOP, count)}, not {top}: "
            f'"{summary.name}" has {count} complete trials to choose from.'
        )
    teams = summary.best_trials
    if top not in (None, sweep.manifest.spec.top):
        teams = sweep.scorer.best_trials(complete, top)
    by_fold = sweep.scorer.fold_models([[trials[number] for number in team] for team in teams])
    return [model for leads in by_fold for model in leads]


def _of_trial(sweep: StoredSweep, number: int) -> list[FoldModel]:
    trial = sweep.trial(number)
    rung = sweep.scored_rung(trial)
    if trial.state != "complete":
        _log.warning('Trial %d of "%s" is not complete. It has run %s.', number, sweep.name, rung)
    return sweep.scorer.trial_models(trial, rung)


def build_model(manifest: Manifest, models: Sequence[FoldModel], table: pd.DataFrame) -> Ensemble:
    """Make fold models into an ensemble, with the stages that the sweep's spec asks for."""
    card = Card(sweep=manifest.name, simulated=manifest.simulated, members=())
    stages = manifest.spec.model_dump(include=stage_settings())
    return build_ensemble(card, models, manifest.folds, manifest.users_code, table, **stages)


def require_runnable(sweep: StoredSweep, models: Sequence[FoldModel]) -> None:
    for number in sorted({number for model in models for number in model.trials}):
        if not sweep.trial(number).settings.is_storable:
            raise InputError(
                f'Trial {number} of "{sweep.name}" cannot be a model. {NOT_STORABLE} '
                "Choose another trial."
            )


def folds_to_use(sweep: StoredSweep, model: Ensemble, which: str | None = None) -> tuple[int, ...]:
    """The folds that predict new data. If they walk forward, the early ones have seen the least."""
    if which not in (None, "all", "latest"):
        raise InputError(f'folds must be "all" or "latest", not {which!r}.')
    latest = which == "latest" or (which is None and sweep.manifest.spec.walks_forward)
    return model.folds[-1:] if latest else model.folds
