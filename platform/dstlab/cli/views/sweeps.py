"""Sweeps, their reports, and presets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.table import Table

from dstlab.cli.views.elements import View, scores, severe_header, simulated_label, table
from dstlab.evaluation.text import SHORT_NAMES, numbers, setting
from dstlab.table.targets import target_named

if TYPE_CHECKING:
    from dstlab.api.reporting import Report
    from dstlab.tracking.records import Sweep, Trial


_SHOWN_UNDER_A_BUDGET = 15  # of hundreds, most of them short-lived
_RETRY = " The same command tries it again."


def leaderboard(result: Sweep, trials: Sequence[Trial]) -> Table:
    severe = target_named(result.target).levels
    headers = [
        "trial",
        "state",
        "rung" if result.core_minutes else "folds",
        *(SHORT_NAMES.get(name, name) for name in result.searched),
        "val",
        "test",
    ]
    rows = [
        [
            trial.number,
            trial.state,
            trial.reached,
            *(setting(trial.params.get(name)) for name in result.searched),
            trial.latest_val_rmse,
            trial.test and trial.test.rmse,
            *([trial.test and trial.test.severe_rmse] if severe else []),
        ]
        for trial in trials
    ]
    return table(headers + ([severe_header([result.target])] if severe else []), rows)


def sweep(result: Sweep) -> View:
    shown, cost = result.trials, ""
    if result.core_minutes:
        shown = shown[: max(_SHOWN_UNDER_A_BUDGET, result.complete_trials)]
        spent = sum(trial.fit_seconds for trial in result.trials) / 60
        cost = f", in {spent:.1f} of {result.core_minutes:g} core-minutes"
    yield (
        f"Sweep {result.name}{simulated_label(result.simulated)}: "
        f"{result.state.replace('_', ' ')}. "
        f"{result.complete_trials} of {result.planned_trials} trials complete{cost}.\n"
    )
    yield leaderboard(result, shown)
    if hidden := len(result.trials) - len(shown):
        yield f"{hidden:,} more trials are in --json and in the report."
    yield "\nRMSE of each trial's own fold models. Trials are ranked by validation alone."
    if any(trial.state != "complete" and trial.objective_by_rung for trial in shown):
        yield "val is from as far as a trial came, so compare only those that came as far."
    if len(result.leads) > 1:
        yield f"val is the mean over leads, and test is {result.leads[-1]} h ahead."
    for trial in shown:
        if trial.error:
            yield f"Trial {trial.number} failed: {trial.error}.{_RETRY * trial.will_retry}"
    if result.test:
        trials = ", ".join(map(numbers, result.best_trials))
        yield f"\nPooled test score of each fold's best model (from trials {trials}):"
        for lead, each in (result.test_by_lead or {result.leads[-1]: result.test}).items():
            yield f"  {f'{lead} h ahead: ' if lead else ''}{scores(each, result.target)}"
    if result.test_untouched:
        folds = ", ".join(map(str, result.untouched_folds))
        yield f"The same on the folds whose test hours never validate ({folds}):"
        ahead = f"{result.leads[-1]} h ahead: " if result.leads[-1] else ""
        yield f"  {ahead}{scores(result.test_untouched, result.target)}"
    for warning in result.warnings:
        yield f"\n{warning}"


def sweeps(results: list[Sweep]) -> View:
    if not results:
        yield "No sweeps yet. Start one with `dstlab sweep`, or point --workspace at yours."
        return
    rows = [
        [
            each.name + simulated_label(each.simulated),
            each.state,
            f"{each.complete_trials} of {each.planned_trials}",
            each.best_val_rmse,
            each.test and each.test.rmse,
            each.test and each.test.severe_rmse,
        ]
        for each in results
    ]
    severe = severe_header(each.target for each in results)
    yield table(["sweep", "state", "complete trials", "best val RMSE", "test RMSE", severe], rows)


def report(result: Report) -> View:
    yield f"The report is {result.page}, and its figures and tables are also in {result.folder}"


def presets(texts: dict[str, str]) -> View:
    rows = [[name, text.partition("\n")[0].removeprefix("# ")] for name, text in texts.items()]
    yield table(["preset", "what it is for"], rows)
