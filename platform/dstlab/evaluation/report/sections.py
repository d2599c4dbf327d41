"""What the report says, in order."""

from collections.abc import Iterator

import numpy as np

from dstlab.data.columns import unit_of
from dstlab.evaluation import seasons, tables
from dstlab.evaluation.assessment import Comparison, Evaluation
from dstlab.evaluation.report import score_figures
from dstlab.evaluation.report.findings import Findings
from dstlab.evaluation.report.forecast_sections import classes, leads
from dstlab.evaluation.report.parts import Exhibit, Heading, Part
from dstlab.evaluation.report.search_sections import (
    curves,
    front,
    inputs,
    leaderboard,
    progress,
    settings,
)
from dstlab.evaluation.tables import Table, with_interval
from dstlab.forecasting.equation import as_equation
from dstlab.text import cell_name, numbers, setting

_STORMS_DRAWN, _STORMS_LISTED = 6, 12


def parts(findings: Findings) -> Iterator[Part]:
    search = [leaderboard, progress, front, settings, inputs, curves]
    for section in (_answer, leads, *search, _errors, _storms, _calibration, classes, _seasons):
        yield from section(findings)
    yield Heading("Where this came from")
    yield Exhibit("provenance", Table("", ["", ""], list(findings.provenance.items())))


def _sentence(result: Evaluation) -> str:
    text = (
        f"RMSE {with_interval(result, 'rmse')} {unit_of(result.target)} on {result.hours:,} hours"
    )
    if result.target != "dst":
        return text
    if not result.severe_hours:
        return f"{text}, none of them below -200 nT"
    return f"{text}, and {result.severe_rmse:.1f} nT on the {result.severe_hours:,} below -200 nT"


def _answer(findings: Findings) -> Iterator[Part]:
    best, unit = findings.trials[0], unit_of(findings.target)
    others = [name for name in findings.searched if name not in ("cell", "hidden_units")]
    chosen = "".join(f", {name} {setting(best.params.get(name))}" for name in others)
    yield Heading("The answer")
    yield (
        f"Best settings: {cell_name(best.params['cell'])}-{best.params['hidden_units']}{chosen} "
        f"(trial {best.number}, validation RMSE {best.val_rmse:.2f} {unit})."
    )
    trials = ", ".join(numbers(member.trials) for member in findings.ensemble.members)
    (own,) = findings.own.models
    ahead = f", {own.lead} h ahead" if own.lead else ""
    yield f"Test score of each fold's best model (trials {trials}){ahead}: {_sentence(own)}."
    if findings.untouched:
        folds, (untouched,) = (
            ", ".join(map(str, findings.untouched_folds)),
            findings.untouched.models,
        )
        yield f"On the folds whose test hours never validate ({folds}): {_sentence(untouched)}."
    yield from findings.warnings

    beside = findings.beside_baselines
    by_score = tables.score_table(beside, unit)
    columns = list(zip(*by_score.rows, strict=True))
    rows = [[model.model, *cells] for model, cells in zip(beside.models, columns[1:], strict=True)]
    caption = "Intervals come from resampling blocks of 27 days." * bool(own.intervals)
    if len({model.lead for model in beside.models}) > 1:
        caption += " The leads differ, and a longer one is a harder task."
    for model in beside.models:
        if model.seen_hours:
            caption += (
                f" {model.model} was fitted or chosen on {model.seen_hours:,} of these hours."
            )
    yield Exhibit("scores", Table(by_score.title, ["model", *columns[0]], rows), caption)
    if rivals := beside.differences[: len(beside.models) - 1]:
        yield Exhibit("paired-tests", tables.difference_table(Comparison(beside.models, rivals)))

    equations = {
        member.fold: equation
        for member in findings.ensemble.members
        if (equation := as_equation(findings.ensemble.networks[member.fits[0]]))
    }
    if equations:
        cells = [[k, e.input, e.gain, e.decay_hours] for k, e in equations.items()]
        table = Table("The network as an equation", ["fold", "input x", "a", "τ, h"], cells)
        yield Exhibit(
            "equation",
            table,
            "y(t) = (1 - 1/τ)·y(t-1) + a·x(t) + c, for each fold's first network.",
        )


def _errors(findings: Findings) -> Iterator[Part]:
    (own,) = findings.own.models
    yield Heading("Predicted against observed")
    caption = "Test hours, each from the fold that tests it, as in all that follows."
    yield Exhibit(
        "predicted-observed", score_figures.scatter_figure(findings.hours, findings.target), caption
    )
    if own.bins:
        yield Heading("Error by level of Dst")
        yield Exhibit("error-by-bin", score_figures.bins_figure(findings.beside_baselines.models))
        yield Exhibit("error-by-bin", tables.bin_table(own))
        caption = "By the hour: probability of detection, of false detection, false alarm ratio."
        yield Exhibit("thresholds", tables.threshold_table(own), caption)


def _storms(findings: Findings) -> Iterator[Part]:
    (own,) = findings.own.models
    if own.storms:
        yield Heading("The largest storms")
        yield Exhibit(
            "storms", score_figures.storms_figure(findings.hours, own.storms[:_STORMS_DRAWN])
        )
        yield Exhibit(
            "storms", tables.storm_table(own, _STORMS_LISTED), whole=tables.storm_table(own)
        )


def _calibration(findings: Findings) -> Iterator[Part]:
    (own,) = findings.own.models
    yield Heading("Calibration")
    caption = (
        "Each fold model's σ is calibrated on its own validation hours. A reliable forecast lies "
        "on the diagonal. Probabilities stated for fewer than ten hours are left out."
    )
    yield Exhibit("calibration", score_figures.calibration_figure(own), caption)
    yield Exhibit("calibration", tables.reliability_table(own, unit_of(findings.target)))


def _seasons(findings: Findings) -> Iterator[Part]:
    maps = {
        name.title(): seasons.month_by_hour(findings.hours[name])
        for name in ("observed", "predicted")
    }
    yield Heading("Month and time of day")
    yield Exhibit("month-by-hour", score_figures.maps_figure(maps, findings.target))
    if findings.target != "dst":
        return
    if quiet := seasons.quiet_maps(findings.ensemble):
        caption = (
            f"The ensemble's answer to a steady 45° Parker spiral of {seasons.QUIET_FIELD_NT:g} nT "
            f"and {seasons.QUIET_DENSITY:g} protons per cm³, with Bz = 0 in the Sun's equatorial "
            "frame, for each direction of the field."
        )
        figure = score_figures.maps_figure(quiet, "dst", "Simulated quiet wind")
        yield Exhibit("quiet-wind", figure, caption)
        maps |= {f"Simulated quiet wind, {title}": means for title, means in quiet.items()}
    minima = {title: seasons.equinox_minima(means) for title, means in maps.items()}
    rows = [[title, spring, autumn, autumn - spring] for title, (spring, autumn) in minima.items()]
    headers = ["map", "February to May", "August to November", "difference"]
    if not np.isnan(list(minima.values())).any():
        yield Exhibit("equinoxes", Table("Each map's minima, nT", headers, rows))
