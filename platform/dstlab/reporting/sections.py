"""What the report says, in order."""

from collections.abc import Iterator

import numpy as np

from dstlab.data.table.periods import HOUR
from dstlab.data.table.targets import Target
from dstlab.evaluation import seasons, tables
from dstlab.evaluation.assessment import Comparison, Evaluation
from dstlab.evaluation.bootstrap import MIN_BLOCKS
from dstlab.evaluation.idealised_storms import ladder_table, ladder_warning, storm_ladder
from dstlab.evaluation.tables import Table, with_interval
from dstlab.evaluation.text import (
    extent,
    listed,
    network_name,
    numbers,
    of_periods,
    setting,
    severe,
)
from dstlab.model.equation import as_equation
from dstlab.reporting import score_figures, search_sections
from dstlab.reporting.findings import Findings
from dstlab.reporting.forecast_sections import classes, leads
from dstlab.reporting.parts import Exhibit, Heading, Part
from dstlab.training.settings import ignored_by

_STORMS_DRAWN, _STORMS_LISTED = 6, 12


def parts(findings: Findings) -> Iterator[Part]:
    of_the_model = _periods, _errors, _storms, _idealised_storms, _calibration, classes, _seasons
    for section in (_answer, leads, *search_sections.SECTIONS, *of_the_model, _provenance):
        yield from section(findings)


def _sentence(result: Evaluation, target: Target) -> str:
    rmse = target.amount(with_interval(result, "rmse") or "")
    return f"RMSE {rmse} on {extent(result)}{of_periods(result, target)}{severe(result, target)}"


def _answer(findings: Findings) -> Iterator[Part]:
    best, target = findings.sweep.trials[0], findings.target
    unsaid = {"cell", "hidden_units", "layers"} | ignored_by(best.params["cell"])
    others = [name for name in findings.sweep.searched if name not in unsaid]
    chosen = "".join(f", {name} {setting(best.params.get(name))}" for name in others)
    yield Heading("The answer")
    yield (
        f"Best settings: {network_name(best.params)}{chosen} "
        f"(trial {best.number}, validation RMSE {target.amount(f'{best.val_rmse:.2f}')})."
    )
    if tied := [number for number, word in findings.beside_best.items() if word == "tied"]:
        plural = "s" if tied[1:] else ""
        yield f"Given the seeds and the hours, trial{plural} {listed(tied)} cannot be told from it."
    trials = ", ".join(numbers(member.trials) for member in findings.ensemble.members)
    own = findings.own
    ahead = f", {own.lead} h ahead" if own.lead else ""
    said = _sentence(own, target)
    yield f"Test score of each fold's best model (trials {trials}){ahead}: {said}."
    if best.is_regression and best.number not in findings.ensemble.members[0].trials:
        yield "Ridge and boosting are for comparison, so those models take networks before them."
    if untouched := findings.untouched:
        folds = ", ".join(map(str, findings.sweep.untouched_folds))
        said = _sentence(untouched, target)
        yield f"On the folds whose test hours never validate ({folds}): {said}."
    if findings.ensemble.corrected:
        lag, label = findings.assembly.lag, target.label
        yield (
            f"On test hours, the correction is given no observed {label}."
            if lag is None
            else f"On test hours, observed {label} that is {lag} h late corrects the networks."
        ) + " Validation scores are those of the networks alone."
    yield from findings.sweep.warnings

    beside = findings.beside_baselines
    by_score = tables.score_table(beside)
    columns = list(zip(*by_score.rows, strict=True))
    rows = [[model.model, *cells] for model, cells in zip(beside.models, columns[1:], strict=True)]
    blocks = "whole events" if len(own.by_period) >= MIN_BLOCKS else "blocks of 27 days"
    caption = f"Intervals come from resampling {blocks}." if own.intervals else ""
    if len({model.lead for model in beside.models}) > 1:
        caption += " The leads differ, and a longer one is a harder task."
    for model in beside.models:
        if model.seen_hours:
            caption += (
                f" {model.model} was fitted or chosen on {model.seen_hours:,.10g} of these hours."
            )
    in_full = tables.score_numbers(beside.models)
    yield Exhibit("scores", Table(by_score.title, ["model", *columns[0]], rows, in_full), caption)
    if rivals := beside.differences[: len(beside.models) - 1]:
        yield Exhibit("paired-tests", tables.difference_table(Comparison(beside.models, rivals)))

    equations = {
        member.fold: equation
        for member in findings.ensemble.members
        if (
            equation := as_equation(
                findings.ensemble.networks[member.fits[0]], findings.basis.step / HOUR
            )
        )
    }
    if equations:
        cells = [[k, e.input, e.gain, e.decay_hours] for k, e in equations.items()]
        table = Table("The network as an equation", ["fold", "input x", "a", "τ, h"], cells)
        caption = "y(t) = (1 - step/τ)·y(t-1) + a·x(t) + c, for each fold's first network."
        yield Exhibit("equation", table, caption)


def _periods(findings: Findings) -> Iterator[Part]:
    if findings.own.by_period:
        yield Heading("Each test period")
        table = tables.period_table(Comparison((findings.own,), ()))
        yield Exhibit("periods", Table("", table.headers, table.rows))


def _errors(findings: Findings) -> Iterator[Part]:
    own = findings.own
    yield Heading("Predicted against observed")
    caption = "Test hours, each from the fold that tests it, as in all that follows."
    yield Exhibit(
        "predicted-observed", score_figures.scatter_figure(findings.hours, findings.target), caption
    )
    if own.bins:
        yield Heading(f"Error by level of {findings.target.label}")
        figure = score_figures.bins_figure(findings.beside_baselines.models, findings.target)
        yield Exhibit("error-by-bin", figure)
        yield Exhibit("error-by-bin", tables.bin_table(own))
        caption = "Row by row: probability of detection, of false detection, false alarm ratio."
        yield Exhibit("thresholds", tables.threshold_table(own), caption)


def _storms(findings: Findings) -> Iterator[Part]:
    own = findings.own
    if own.storms:
        yield Heading("The largest storms")
        drawn, largest = own.storms[:_STORMS_DRAWN], tables.storm_table(own, _STORMS_LISTED)
        yield Exhibit("storms", score_figures.storms_figure(findings.hours, drawn, findings.basis))
        yield Exhibit("storms", largest, whole=tables.storm_table(own))


def _idealised_storms(findings: Findings) -> Iterator[Part]:
    if storms := storm_ladder(findings.promoted):
        yield Heading("Idealised storms")
        caption = (
            "Each storm is a steady southward field after a long quiet time. The stronger it is, "
            "the deeper the prediction should be."
        )
        yield Exhibit("idealised-storms", ladder_table(storms, findings.target), caption)
        if warning := ladder_warning(storms):
            yield warning


def _calibration(findings: Findings) -> Iterator[Part]:
    own = findings.own
    yield Heading("Calibration")
    caption = (
        "Each fold model's spread is fitted to its own validation hours. Hours are grouped by what "
        "was forecast. A reliable forecast lies on the diagonal. Probabilities stated for fewer "
        "than ten hours are left out."
    )
    yield Exhibit("calibration", score_figures.calibration_figure(own, findings.target), caption)
    yield Exhibit("calibration", tables.reliability_table(own))
    caption = (
        "Where in its forecast's distribution each observation fell. An honest one gives level "
        "bars. High ends mean intervals that are too narrow, and a slope means a bias."
    )
    yield Exhibit("pit", score_figures.pit_figure(own, findings.target), caption)
    if own.coverage_by_lead:
        yield Exhibit("coverage-by-lead", tables.coverage_table(own))
    if own.storm_scores:
        caption = "Brier skill is against always stating the frequency in these hours."
        yield Exhibit("storm-scores", tables.storm_score_table(own), caption)


def _seasons(findings: Findings) -> Iterator[Part]:
    maps = {
        name.title(): seasons.month_by_hour(findings.hours[name])
        for name in ("observed", "predicted")
    }
    yield Heading("Month and time of day")
    yield Exhibit("month-by-hour", score_figures.maps_figure(maps, findings.target))
    if not (target := findings.target).levels:
        return
    if quiet := seasons.quiet_maps(findings.ensemble):
        caption = (
            f"The ensemble's answer to a steady 45° Parker spiral of {seasons.QUIET_FIELD_NT:g} nT "
            f"and {seasons.QUIET_DENSITY:g} protons per cm³, with Bz = 0 in the Sun's equatorial "
            "frame, for each direction of the field."
        )
        figure = score_figures.maps_figure(quiet, target, "Simulated quiet wind")
        yield Exhibit("quiet-wind", figure, caption)
        maps |= {f"Simulated quiet wind, {title}": means for title, means in quiet.items()}
    peaks = {title: seasons.equinox_peaks(means, target.sign) for title, means in maps.items()}
    rows = [[title, spring, autumn, autumn - spring] for title, (spring, autumn) in peaks.items()]
    headers = ["map", "February to May", "August to November", "difference"]
    if not np.isnan(list(peaks.values())).any():
        title = target.column(f"Each map's {'minima' if target.sign < 0 else 'maxima'}")
        yield Exhibit("equinoxes", Table(title, headers, rows))


def _provenance(findings: Findings) -> Iterator[Part]:
    manifest, spec = findings.assembly.manifest, findings.spec
    tests = (", ".join(map(str, fold.test)) for fold in manifest.folds)
    facts = {
        **{key: str(value) for key, value in spec.task.model_dump().items()},
        "lead": ", ".join(map(str, spec.task.leads)),
        "seeds": f"{spec.seeds}, combined by: {spec.combine}",
        **{f"fold {k} tests": periods for k, periods in enumerate(tests, 1)},
        "hash of the data": manifest.data_hash,
        "versions": ", ".join(f"{key} {value}" for key, value in manifest.versions.items()),
    }
    yield Heading("Where this came from")
    yield Exhibit("provenance", Table("", ["", ""], list(facts.items())))
