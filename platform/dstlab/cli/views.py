"""Results as text and tables."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import RenderableType
from rich.table import Column, Table
from rich.text import Text

from dstlab.data.columns import unit_of
from dstlab.text import SHORT_NAMES, cell, numbers, setting

if TYPE_CHECKING:
    from dstlab.api.demonstration import Demo
    from dstlab.api.reporting import Report
    from dstlab.data.inspection import Inspection
    from dstlab.evaluation.assessment import Comparison
    from dstlab.evaluation.scores import Scores
    from dstlab.forecasting.outlook import Outlook
    from dstlab.registry.catalogue import Version
    from dstlab.registry.promotion import Promotion
    from dstlab.tracking.records import Sweep, Trial

View = Iterator[RenderableType]

_PASSED = {True: "passed", False: "refused"}


def table(headers: Sequence[str], rows: Sequence[Sequence[Any]]) -> Table:
    """Text is set left and numbers right. None shows as a dash."""
    cells = list(zip(*rows, strict=True)) or [()] * len(headers)
    columns = [
        Column(
            header,
            justify="left" if any(isinstance(c, str) for c in values) else "right",
            overflow="fold",
        )
        for header, values in zip(headers, cells, strict=True)
    ]
    result = Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
    )
    for row in rows:
        result.add_row(*map(cell, row))
    return result


def _label(simulated: bool) -> str:
    return " (simulated data)" if simulated else ""


def scores(result: Scores, target: str) -> str:
    unit = f" {unit_of(target)}".rstrip()
    r = "-" if result.corr is None else f"{result.corr:.3f}"
    text = (
        f"RMSE {cell(result.rmse)}{unit}, bias {cell(result.bias)}, r {r}, {result.hours:,} hours"
    )
    if target != "dst":
        return text
    if not result.severe_hours:
        return f"{text}; none below -200 nT"
    return f"{text}; below -200 nT: RMSE {result.severe_rmse:.1f} nT, {result.severe_hours:,} hours"


def leaderboard(result: Sweep, trials: Sequence[Trial]) -> Table:
    severe = result.target == "dst"
    headers = [
        "trial",
        "state",
        *(SHORT_NAMES.get(name, name) for name in result.searched),
        "val",
        "test",
    ]
    rows = [
        [
            trial.number,
            trial.state,
            *(setting(trial.params.get(name)) for name in result.searched),
            trial.val_rmse,
            trial.test and trial.test.rmse,
            *([trial.test and trial.test.severe_rmse] if severe else []),
        ]
        for trial in trials
    ]
    return table(headers + (["< -200"] if severe else []), rows)


def sweep(result: Sweep) -> View:
    yield (
        f"Sweep {result.name}{_label(result.simulated)}: {result.state.replace('_', ' ')}. "
        f"{result.complete_trials} of {result.planned_trials} trials complete.\n"
    )
    yield leaderboard(result, result.trials)
    yield "\nRMSE of each trial's own fold models. Trials are ranked by validation alone."
    if len(result.leads) > 1:
        yield f"val is the mean over leads, and test is {result.leads[-1]} h ahead."
    for trial in result.trials:
        if trial.error:
            yield f"Trial {trial.number} failed: {trial.error}."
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


def sweeps(results: list[Sweep]) -> View:
    if not results:
        yield "No sweeps yet. Start one with `dstlab sweep`, or point --workspace at yours."
        return
    rows = [
        [
            each.name + _label(each.simulated),
            each.state,
            f"{each.complete_trials} of {each.planned_trials}",
            each.best_val_rmse,
            each.test and each.test.rmse,
            each.test and each.test.severe_rmse,
        ]
        for each in results
    ]
    yield table(
        ["sweep", "state", "complete trials", "best val RMSE", "test RMSE", "< -200 nT"], rows
    )


def promotion(result: Promotion) -> View:
    version, verdict, rival = result.version, result.verdict, result.rival
    name = version.label + _label(version.simulated)
    folds = ", ".join(f"{model} v{number}" for model, number in version.fold_models.items())
    yield f"{name} {'averages' if result.new else 'was registered before, and averages'} {folds}."
    if verdict and rival and verdict.challenger and verdict.champion:
        sides = {
            f"challenger, v{version.version}": verdict.challenger,
            f"champion, v{rival.version}": verdict.champion,
        }
        headers = ["", "hours", "RMSE", "bias", "hours < -50 nT", "RMSE", "hours < -200 nT", "RMSE"]
        rows = []
        for role, side in sides.items():
            every, storms = side.overall, side.storms
            rows.append([role, every.hours, every.rmse, every.bias])
            if version.target == "dst":
                rows[-1] += [storms.hours, storms.rmse, every.severe_hours, every.severe_rmse]
        yield "\nOn hours that neither has seen:"
        yield table(headers[: len(rows[0])], rows)
        yield ""
    if verdict:
        yield verdict.reason
    if result.promoted:
        yield f"{name} is now the champion{', by force' if version.forced else ''}."
    elif rival:
        yield f"{rival.label} stays the champion. --force overrides this."


def rollback(result: Version) -> View:
    yield f"{result.label}{_label(result.simulated)} is the champion again."


def models(results: list[Version]) -> View:
    if not results:
        yield "No models yet. Register one with `dstlab promote SWEEP`."
        return
    rows = [
        [
            each.model,
            each.version,
            ", ".join(each.aliases),
            each.test.rmse,
            each.test.severe_rmse,
            each.verdict and each.verdict.challenger and each.verdict.challenger.overall.rmse,
            "forced" if each.forced else each.verdict and _PASSED[each.verdict.passed],
            each.sweep + _label(each.simulated),
            f"{each.created:%Y-%m-%d}",
        ]
        for each in results
    ]
    scores = ["test RMSE", "< -200 nT", "gate RMSE"]
    yield table(["model", "version", "aliases", *scores, "gate", "sweep", "made"], rows)


def comparison(result: Comparison) -> View:
    from dstlab.evaluation import tables

    first = result.models[0]
    unit = unit_of(first.target)
    shown = [tables.score_table(result, unit), tables.difference_table(result)]
    shown += map(tables.lead_table, result.models)
    if len(result.models) == 1:
        shown += [
            tables.bin_table(first),
            tables.threshold_table(first),
            tables.storm_table(first, 5),
            tables.reliability_table(first, unit),
        ]
    label = _label(any(model.simulated for model in result.models))
    for each in shown:
        if each.rows:
            yield Text(each.title + label, "bold")
            yield table(each.headers, each.rows)
            yield ""


def report(result: Report) -> View:
    yield f"The report is {result.page}, and its figures and tables are also in {result.folder}"


def inspection(result: Inspection) -> View:
    rows = [
        [f.path, f.format, f.rows, _hour(f.first), _hour(f.last), f"{f.cadence_seconds / 60:g} min"]
        for f in result.files
    ]
    yield table(["file", "format", "rows", "first", "last", "cadence"], rows)
    span = f"{_hour(result.first)} to {_hour(result.last)} UTC"
    yield f"\nThe hourly table: {result.hours:,} hours, {span}\n"
    columns = [
        [
            name,
            "; ".join({f.columns[name]: 0 for f in result.files if name in f.columns}) or "rotated",
            *(c.unit, c.missing_hours, c.longest_gap_hours),
            *(c.minimum, _hour(c.minimum_time), c.maximum, _hour(c.maximum_time)),
        ]
        for name, c in result.columns.items()
    ]
    headers = ["column", "from", "unit", "missing, h", "longest gap", "min", "at", "max", "at"]
    yield table(headers, columns)


def _hour(time: datetime.datetime | None) -> str | None:
    return f"{time:%Y-%m-%d %H:%M}" if time else None


def fetched(files: list[Path]) -> View:
    yield f"{len(files)} yearly files are in {files[0].parent}"
    yield "Commands read all years there when they are given no --data."


def outlook(result: Outlook) -> View:
    target, unit = result.target, unit_of(result.target)
    heading = f"{result.model}, from data until {_hour(result.measured_until)} UTC"
    yield Text(f"STALE: {heading}" if result.stale else heading, "bold")
    levels = [name for name in result.forecasts.columns if name.startswith("p_below_")]
    rows = []
    for row in result.forecasts.to_dict("records"):
        low, high = row[f"{target}_low_95"], row[f"{target}_high_95"]
        doubts = [f"{low:.0f} to {high:.0f}", *(f"{100 * row[name]:.0f} %" for name in levels)]
        if math.isnan(low):
            doubts = ["-"] * len(doubts)
        made_by = row.get("model", "main")
        rows.append(
            [_hour(row["time"]), row["lead"], f"{row[f'{target}_pred']:.1f}", *doubts, made_by]
        )
    odds = [f"< -{name.removeprefix('p_below_')} nT" for name in levels]
    value = f"{target}, {unit}" if unit else target
    yield table(["hour, UTC", "lead, h", value, "95 % interval", *odds, "by"], rows)


def presets(texts: dict[str, str]) -> View:
    rows = [[name, text.partition("\n")[0].removeprefix("# ")] for name, text in texts.items()]
    yield table(["preset", "what it is for"], rows)


def demo(result: Demo, ui_command: str) -> View:
    yield from sweep(result.sweep)
    yield ""
    yield from promotion(result.promotion)
    yield f"On the holdout year {result.holdout_year}: {scores(result.holdout, 'dst')}"
    label = _label(result.pretrained.simulated)
    yield f"The built-in model pretrained, which learnt from real data, on that year{label}:"
    yield f"  {scores(result.pretrained, 'dst')}"
    yield f"\nThat year's worst storm is drawn in {result.plot} and {result.pretrained_plot.name}"
    yield f"To browse every trial and fit, run: {ui_command}"
