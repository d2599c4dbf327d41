"""Sweeps, their reports, and presets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from rich.console import Console, ConsoleOptions

from dstlab.cli.views.elements import View, scores, severe_header, simulated_label, table
from dstlab.data.table.targets import target_named
from dstlab.evaluation.text import SHORT_NAMES, cell, numbers, setting

if TYPE_CHECKING:
    from dstlab.api.reporting import Report
    from dstlab.record.schema import Sweep, Trial
    from dstlab.tracking.deletion import Deletion


_MOST_SHOWN = 200
_SHOWN_UNDER_A_BUDGET = 15  # of hundreds, most of them short-lived
_RETRY = " The same command tries it again."


@dataclass(frozen=True)
class Leaderboard:
    """Where a terminal is too narrow, it leaves out the widest settings."""

    sweep: Sweep
    trials: Sequence[Trial]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> View:
        sweep, trials = self.sweep, self.trials
        settings = {
            SHORT_NAMES.get(name, name): [setting(trial.params.get(name)) for trial in trials]
            for name in sweep.searched
        }
        columns: dict[str, list[Any]] = {
            "trial": [trial.number for trial in trials],
            "state": [trial.state for trial in trials],
            "rung" if sweep.core_minutes else "folds": [trial.reached for trial in trials],
            **settings,
            "val": [trial.latest_val_rmse for trial in trials],
            "test": [trial.test and trial.test.rmse for trial in trials],
        }
        if target_named(sweep.target).levels:
            columns[severe_header([sweep.target])] = [t.test and t.test.severe_rmse for t in trials]
        widths = {k: 2 + max(map(len, [k, *map(cell, cells)])) for k, cells in columns.items()}
        for name in sorted(settings, key=lambda name: -widths[name]):
            if sum(map(widths.__getitem__, columns)) > options.max_width + 2:
                del columns[name]
        yield table(list(columns), list(zip(*columns.values(), strict=True)))
        if hidden := [name for name in settings if name not in columns]:
            yield f"A wider terminal would also show {', '.join(hidden)}."


def sweep(result: Sweep) -> View:
    shown, cost = result.trials[:_MOST_SHOWN], ""
    if result.core_minutes:
        shown = shown[: max(_SHOWN_UNDER_A_BUDGET, result.complete_trials)]
        charged = sum(trial.charged_seconds or trial.fit_seconds for trial in result.trials) / 60
        cost = f", in {charged:.1f} of {result.core_minutes:g} core-minutes"
        cost += f" ({sum(t.fit_seconds for t in result.trials) / 60:.1f} of measured CPU time)"
    parallel = f" search.parallel is {result.parallel}." if result.parallel else ""
    yield (
        f"Sweep {result.name}{simulated_label(result.simulated)}: "
        f"{result.state.replace('_', ' ')}. "
        f"{result.complete_trials} of {result.planned_trials} trials complete{cost}.{parallel}\n"
    )
    yield Leaderboard(result, shown)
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
    if result.test and result.corrected:
        yield "These are from the networks alone. `dstlab report` scores them with the correction."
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


def deletion(result: Deletion) -> View:
    yield f"Deleted {result.sweep}, with {result.runs:,} runs and {result.fits:,} stored fits."
    if result.shared_fits:
        yield f"{result.shared_fits:,} of its fits stay, since other sweeps use them."


def report(result: Report) -> View:
    yield f"The report is {result.page}, and its figures and tables are also in {result.folder}"


def presets(texts: dict[str, str]) -> View:
    rows = [[name, text.partition("\n")[0].removeprefix("# ")] for name, text in texts.items()]
    yield table(["preset", "what it is for"], rows)
