"""Sweeps, their reports, and presets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from dstlab.cli.views.elements import Command, View, scores, severe_header, simulated_label, table
from dstlab.cli.views.leaderboard import Leaderboard, leader
from dstlab.data.table.targets import target_named
from dstlab.evaluation.text import listed

if TYPE_CHECKING:
    from dstlab.api.reporting import Report
    from dstlab.record.schema import Sweep, Trial
    from dstlab.reporting.trial_comparison import TrialComparison
    from dstlab.tracking.deletion import Deletion


_MOST_SHOWN = 200
_SHOWN_UNDER_A_BUDGET = 15  # of hundreds, most of them short-lived
_STATES = {
    "failed": "has failed",
    "interrupted": "was interrupted",
    "out_of_time": "ran out of time",
}


def sweep(result: Sweep) -> View:
    shown = result.trials[:_MOST_SHOWN]
    if result.core_minutes:
        shown = shown[: max(_SHOWN_UNDER_A_BUDGET, result.complete_trials)]
    yield _heading(result)
    yield Leaderboard(result, shown)
    if hidden := len(result.trials) - len(shown):
        yield f"{hidden:,} more trials are in --json and in the report."
    yield ""
    yield from _legend(result, shown)
    for trial in shown:
        if trial.error:
            retry = " The same command tries it again." if trial.will_retry else ""
            yield f"Trial {trial.number} failed: {trial.error}.{retry}"
    if best := leader(result):
        yield f"\n{best}"
    yield from _test_scores(result)
    for warning in result.warnings:
        yield f"\n{warning}"


def next_steps(result: Sweep, command: Command) -> View:
    if result.state == "complete":
        yield "\nTo see the figures, and then to register the model, run:"
        yield from (command(verb, result.name) for verb in ("report", "promote"))


def _heading(result: Sweep) -> str:
    state = _STATES.get(result.state, f"is {result.state}")
    text = f"The sweep {result.name}{simulated_label(result.simulated)} {state}. "
    text += f"It has completed {result.complete_trials:,} of {result.planned_trials:,} trials"
    if pruned := sum(trial.state == "pruned" for trial in result.trials):
        text += f" and pruned {pruned:,}"
    text += f", with search.parallel={result.parallel}.\n" if result.parallel else ".\n"
    if result.core_minutes:
        charged = sum(trial.charged_seconds or trial.fit_seconds for trial in result.trials) / 60
        measured = sum(trial.fit_seconds for trial in result.trials) / 60
        text += f"It has used {charged:.1f} of its {result.core_minutes:g} core-minutes. "
        text += f"The measured CPU time of its fits is {measured:.1f} minutes.\n"
    return text


def _legend(result: Sweep, shown: Sequence[Trial]) -> View:
    unit = target_named(result.target).unit
    yield f"RMSE is the root-mean-square error{f', in {unit}' if unit else ''}. Lower is better."
    yield f"Trials are ranked by {result.ranked_by}."
    if any(trial.state != "complete" and trial.reached for trial in shown):
        alike = "rung" if result.core_minutes else "number of folds"
        yield f"Weak trials are pruned early, so compare only those with the same {alike}."
    if len(result.leads) > 1:
        yield f"Validation is a mean over the leads, and test is for {result.leads[-1]} h ahead."


def _test_scores(result: Sweep) -> View:
    if not result.test:
        if result.complete_trials:
            yield "\nThese folds keep no test hours. Judge the model on years that it has not seen."
        return
    trials = sorted({number for team in result.best_trials for number in team})
    sources = f"trial{'s' if trials[1:] else ''} {listed(trials)}"
    yield f"\nEach fold picks its own best trials by validation error. The folds use {sources}."
    yield "Together they make the sweep's model. On the test hours of all folds, it scores:"
    for lead, each in (result.test_by_lead or {result.leads[-1]: result.test}).items():
        yield from scores(each, result.target, _ahead(lead))
    if result.test_untouched:
        folds = f"fold{'s' if result.untouched_folds[1:] else ''} {listed(result.untouched_folds)}"
        yield f"On {folds} alone, whose test hours played no part in choosing the settings:"
        yield from scores(result.test_untouched, result.target, _ahead(result.leads[-1]))
    others = (t for t in result.trials if t.state == "complete" and t.number not in trials)
    if any(trial.is_regression for trial in others):
        yield "Ridge and boosting are for comparison, so the model takes networks before them."
    if result.corrected:
        yield "These scores are for the networks alone. The report has them with the correction."


def _ahead(lead: int) -> str:
    return f"{lead} h ahead: " if lead else ""


def sweeps(results: list[Sweep]) -> View:
    if not results:
        yield "There are no sweeps here. Start one with `dstlab sweep`, or give your --workspace."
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
    yield table(
        [
            "sweep",
            "state",
            "complete trials",
            "lowest validation RMSE",
            "test RMSE",
            f"test {severe}",
        ],
        rows,
    )


def trial_comparison(result: TrialComparison) -> View:
    from dstlab.reporting import trial_tables  # --help needs no pandas

    for each in (trial_tables.score_table(result), trial_tables.difference_table(result)):
        yield from (f"{each.title}:", table(each.headers, each.rows), "")
    yield from trial_tables.legend(result)


def deletion(result: Deletion) -> View:
    yield f"Deleted {result.sweep}, with {result.runs:,} runs and {result.fits:,} stored fits."
    if result.shared_fits:
        yield f"{result.shared_fits:,} of its fits stay, since other sweeps use them."


def report(result: Report) -> View:
    yield f"The report is {result.page}. Its figures and tables are also in {result.folder}."


def presets(texts: dict[str, str]) -> View:
    yield table(["preset", "what it is for"], list(preset_summaries(texts).items()))


def preset_summaries(texts: dict[str, str]) -> dict[str, str]:
    """The first line of each preset, which is a comment that says what it is for."""
    return {name: text.partition("\n")[0].removeprefix("# ") for name, text in texts.items()}
