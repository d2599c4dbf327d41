"""What the report says of the search: its trials, and what they taught."""

import logging
from collections.abc import Iterator

from dstlab.errors import InputError
from dstlab.evaluation.permutation import BLOCK_HOURS, input_importance
from dstlab.evaluation.scores import Scores
from dstlab.evaluation.tables import Table
from dstlab.evaluation.text import SHORT_NAMES, setting
from dstlab.reporting import lesson_figures, search_figures
from dstlab.reporting.findings import Findings
from dstlab.reporting.parts import Exhibit, Heading, Part
from dstlab.search.ladder import rungs_of
from dstlab.training.settings import Settings

_log = logging.getLogger(__name__)

_LEADERS = 30
_MARK = "beside the first"


def leaderboard(findings: Findings) -> Iterator[Part]:
    unit, levels = findings.target.unit, findings.target.levels
    severe = [f"{findings.target.side} {levels.severe}"] if levels else []
    headers = ["trial", "state", "rung" if findings.spec.has_budget else "folds"]
    headers += ["core-min", "train", "validation", "test", "bias", "r", *severe]
    headers += [SHORT_NAMES.get(name, name) for name in findings.sweep.searched]
    rows = []
    for t in findings.sweep.trials:
        test = t.test or Scores()
        scores = [test.rmse, test.bias, test.corr and f"{test.corr:.3f}", test.severe_rmse]
        settings = [t.shown(name) for name in findings.sweep.searched]
        effort = [t.fit_seconds / 60, t.train_rmse, t.latest_val_rmse]
        rows.append([t.number, t.state, t.reached, *effort, *scores[: 3 + len(severe)], *settings])
    whole = Table("", headers, rows)
    if findings.beside_best:  # the page has this column beside the state, and the file at its end
        marks = [findings.beside_best.get(trial.number) for trial in findings.sweep.trials]
        whole = Table("", headers, rows, {_MARK: marks})
        headers = [*headers[:2], _MARK, *headers[2:]]
        rows = [[*row[:2], mark, *row[2:]] for row, mark in zip(rows, marks, strict=True)]
    yield Heading("Leaderboard")
    caption = (
        "Each trial's own fold models, ranked by validation. Errors are in "
        f"{unit or 'the unit of the target'}; di, dr and dh are input, recurrent and hidden "
        "dropout."
    )
    if any(trial.state != "complete" for trial in findings.sweep.trials):
        caption += " A trial's validation error is from as far as it came."
    if findings.beside_best:
        caption += (
            ' A trial is "tied" if its validation RMSE cannot be told from that of the first, by '
            "the test of dstlab compare-trials, which counts both seeds and hours."
        )
    elif findings.spec.seeds == 1 and findings.sweep.complete_trials > 1:
        caption += " With one seed, there is no telling whether the trials really differ."
    title = f"The first {_LEADERS} of {len(rows):,} trials" if len(rows) > _LEADERS else ""
    yield Exhibit("leaderboard", Table(title, headers, rows[:_LEADERS]), caption, whole)
    chosen = Settings(**findings.sweep.trials[0].params).model_dump(exclude_defaults=True)
    fixed = [f"{k} {setting(v)}" for k, v in chosen.items() if k not in findings.sweep.searched]
    yield "In every trial: " + "; ".join([*fixed, "all else at its default."])


def progress(findings: Findings) -> Iterator[Part]:
    if not (figure := lesson_figures.progress_figure(findings)):
        return
    yield Heading("The best so far")
    caption = "Each dot is a trial's validation score, by the sweep's objective."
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
            f"Validation hours. Storm hours are {findings.spec.objective.describe_storms()}. "
            "The line joins the trials that no other beats at both. A larger "
            "objective.storm_weight moves a sweep's choice down along it."
        )
        yield Exhibit("front", figure, caption)


def settings(findings: Findings) -> Iterator[Part]:
    if figure := search_figures.settings_figure(findings):
        yield Heading("Which settings mattered")
        if shares := findings.setting_importance:
            caption = (
                "By Optuna's fANOVA: how much of the objective's variance over the space each "
                "setting explains alone. One with some hopeless values ranks high."
            )
            yield Exhibit("importance", lesson_figures.importance_figure(shares), caption)
        caption = (
            "A pruned trial's score is scaled by how those of the trials that went on changed. "
            "Triangles lie above the top."
        )
        yield Exhibit("settings", figure, caption)
    for name, words in (("hidden_units", "hidden units"), ("window", "window")):
        # A budget's few finalists differ in every setting, so lines through them would mislead.
        if not findings.spec.has_budget and (figure := search_figures.size_figure(findings, name)):
            yield Heading(f"Error against {words}")
            caption = "Means over folds. Each point is the best complete trial with those settings."
            yield Exhibit(name.replace("_", "-"), figure, caption)


def inputs(findings: Findings) -> Iterator[Part]:
    if len(findings.ensemble.inputs) < 2:
        return
    try:
        assembly = findings.assembly
        with assembly.ensemble.own_code():
            rises = input_importance(assembly.ensemble, assembly.table, assembly.manifest.folds)
    except InputError as error:  # a colleague may lack the code of the sweep's own modules
        _log.warning("The report cannot say which inputs mattered. %s", error)
        return
    yield Heading("Which inputs mattered")
    caption = (
        f"One input's validation hours are shuffled in blocks of {BLOCK_HOURS} h. Bars are means "
        "and dots are folds. This shows what the networks lean on: trained without an input, "
        "they might make up for it from a related one."
    )
    yield Exhibit("inputs", lesson_figures.inputs_figure(rises, findings.target), caption)


def curves(findings: Findings) -> Iterator[Part]:
    yield Heading("Learning curves")
    caption = "Each fold's best model. Dots mark the epochs kept. Training error has dropout on."
    yield Exhibit("learning-curves", search_figures.curves_figure(findings), caption)


SECTIONS = leaderboard, progress, front, settings, inputs, curves
