"""What the report says of the search: its trials, and what they taught."""

from collections.abc import Iterator
from typing import Any

from dstlab.data.table.targets import Target
from dstlab.evaluation.permutation import BLOCK_HOURS, input_importance
from dstlab.evaluation.scores import Scores
from dstlab.evaluation.tables import Table
from dstlab.evaluation.text import SHORT_NAMES, listed, setting
from dstlab.reporting import lesson_figures, search_figures
from dstlab.reporting.findings import Findings
from dstlab.reporting.parts import Exhibit, Heading, Part
from dstlab.search.ladder import rungs_of
from dstlab.training.settings import Settings

_LEADERS, _SETTINGS_BESIDE_SCORES, _SETTINGS_IN_A_TABLE = 30, 3, 13
_MARK = "beside the first"

Columns = dict[str, list[Any]]


def leaderboard(findings: Findings) -> Iterator[Part]:
    sweep, target = findings.sweep, findings.target
    trials, tests = sweep.trials, [trial.test or Scores() for trial in sweep.trials]
    place: Columns = {
        "trial": [t.number for t in trials],
        "state": [t.state for t in trials],
        "rung" if findings.spec.has_budget else "folds": [t.reached for t in trials],
    }
    scores: Columns = {
        "core-min": [t.fit_seconds / 60 for t in trials],
        "train": [t.train_rmse for t in trials],
        "validation": [t.latest_val_rmse for t in trials],
        "test": [test.rmse for test in tests],
        "bias": [test.bias for test in tests],
        "r": [test.corr and f"{test.corr:.3f}" for test in tests],
    }
    if target.levels:
        scores[f"{target.side} {target.levels.severe}"] = [test.severe_rmse for test in tests]
    values = {name: [t.shown(name) for t in trials] for name in sweep.searched}
    objective: Columns = {"objective": [t.latest_objective for t in trials]}
    marks: Columns = {_MARK: [findings.beside_best.get(t.number) for t in trials]}
    marks = marks if findings.beside_best else {}
    short = {SHORT_NAMES.get(name, name): column for name, column in values.items()}
    whole = _table("", place | scores | short | marks | objective)

    shown = place | (objective if sweep.has_own_objective else {}) | marks
    shown |= {_in_full(name, target): column for name, column in scores.items()}
    named = [(name.replace("_", " "), column) for name, column in values.items()]
    if len(named) <= _SETTINGS_BESIDE_SCORES:
        shown, named = shown | dict(named), []
    title = f"The first {_LEADERS} of {len(trials):,} trials" if len(trials) > _LEADERS else ""
    yield Heading("Leaderboard")
    yield Exhibit("leaderboard", _table(title, shown, _LEADERS), " ".join(_notes(findings)), whole)
    for first in range(0, len(named), _SETTINGS_IN_A_TABLE):
        some = {"trial": place["trial"], **dict(named[first : first + _SETTINGS_IN_A_TABLE])}
        yield Exhibit(None, _table("Their settings", some, _LEADERS))
    chosen = Settings(**findings.sweep.trials[0].params).model_dump(exclude_defaults=True)
    fixed = [f"{k}={setting(v)}" for k, v in chosen.items() if k not in findings.sweep.searched]
    if fixed:
        yield f"Every trial has {listed(fixed)}. All other settings are at their defaults."


def _table(title: str, columns: Columns, rows: int | None = None) -> Table:
    return Table(title, list(columns), list(zip(*columns.values(), strict=True))[:rows])


def _in_full(name: str, target: Target) -> str:
    """The page's header for a score. The CSV file has the short one."""
    if name in ("train", "validation", "test"):
        return f"{name} RMSE"
    if name.startswith(target.side):
        return f"test RMSE {name}"
    return "CPU minutes" if name == "core-min" else f"test {name}"


def _notes(findings: Findings) -> Iterator[str]:
    sweep, unit = findings.sweep, findings.target.unit
    yield f"Trials are ranked by {sweep.ranked_by}."
    yield f"Errors are in {unit or 'the unit of the target'}."
    if any(trial.state != "complete" for trial in sweep.trials):
        effort = "rung, which is a level of effort" if findings.spec.has_budget else "fold"
        yield (
            "Weak trials are pruned, which means that they are stopped early. They come after the "
            f"complete ones, with the scores of their last {effort}. Compare only trials that "
            "came equally far."
        )
    if findings.beside_best:
        yield (
            'A trial is "tied" if its validation RMSE cannot be told from that of the first, by '
            "the test of dstlab compare-trials, which counts both seeds and hours."
        )
    elif findings.spec.seeds == 1 and sweep.complete_trials > 1:
        yield "With one seed, there is no telling whether the trials really differ."


def progress(findings: Findings) -> Iterator[Part]:
    if not (figure := lesson_figures.progress_figure(findings)):
        return
    yield Heading("The best so far")
    caption = "Each dot is a trial's objective, the validation error by which trials are ranked."
    if findings.spec.has_budget:
        caption += " Rungs differ in their epochs, seeds and hours, so each has its own line."
    yield Exhibit("progress", figure, caption)
    if findings.spec.has_budget:
        rows = [
            [rung.number, str(rung), sum(rung.number in each for each in findings.looks.values())]
            for rung in rungs_of(findings.spec, findings.assembly.manifest.folds)
        ]
        yield Exhibit("rungs", Table("", ["rung", "effort", "trials that ran it"], rows))


def front(findings: Findings) -> Iterator[Part]:
    if figure := lesson_figures.front_figure(findings):
        yield Heading("Overall error against storm error")
        caption = (
            "Both errors are from the validation hours, and storm hours are "
            f"{findings.spec.objective.describe_storms()}. The line joins the trials that no other "
            "beats in both. A larger objective.storm_weight moves a sweep's choice down along it."
        )
        yield Exhibit("front", figure, caption)


def settings(findings: Findings) -> Iterator[Part]:
    if figure := search_figures.settings_figure(findings):
        yield Heading("Which settings mattered")
        if shares := findings.setting_importance:
            caption = (
                "The bars show how much of the objective's variance each setting explains alone, "
                "by Optuna's fANOVA. A setting also ranks high if some of its values are hopeless."
            )
            yield Exhibit("importance", lesson_figures.importance_figure(shares), caption)
        caption = (
            "Each mark is a trial. A pruned trial's objective is an estimate: it is scaled as the "
            "objectives of the trials that went on have changed. Triangles are off the scale."
        )
        yield Exhibit("settings", figure, caption)
    for name, words in (("hidden_units", "hidden units"), ("window", "window")):
        # A budget's few finalists differ in every setting, so lines through them would mislead.
        if not findings.spec.has_budget and (figure := search_figures.size_figure(findings, name)):
            yield Heading(f"Error against {words}")
            caption = (
                "Each point is the best complete trial with those settings, averaged over the "
                "folds. dr and dh are the recurrent and the hidden dropout."
            )
            yield Exhibit(name.replace("_", "-"), figure, caption)


def inputs(findings: Findings) -> Iterator[Part]:
    can_run = all(each.settings.is_storable for each in findings.ensemble.networks.values())
    if len(findings.ensemble.inputs) < 2 or findings.missing_code or not can_run:
        return
    assembly = findings.assembly
    with assembly.ensemble.own_code():
        rises = input_importance(assembly.ensemble, assembly.table, assembly.manifest.folds)
    yield Heading("Which inputs mattered")
    caption = (
        f"One input's validation hours are shuffled in blocks of {BLOCK_HOURS} h. Bars are means "
        "and dots are folds. This shows what the networks rely on. If they were trained without "
        "an input, they might make up for it with a related one."
    )
    yield Exhibit("inputs", lesson_figures.inputs_figure(rises, findings.target), caption)


def curves(findings: Findings) -> Iterator[Part]:
    yield Heading("Learning curves")
    caption = (
        "The curves are those of the networks in each fold's model. Dots mark the epochs whose "
        "weights are kept. The training error is measured with dropout on."
    )
    yield Exhibit("learning-curves", search_figures.curves_figure(findings), caption)


SECTIONS = leaderboard, progress, front, settings, inputs, curves
