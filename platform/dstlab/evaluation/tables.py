"""Scores as tables, for the terminal and for the report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dstlab.evaluation.assessment import Comparison, Evaluation

_GROUPS = {
    "all": "all",
    "quiet": "quiet, -50 nT or above",
    "storm": "below -50 nT",
    "intense": "below -100 nT",
}


@dataclass(frozen=True)
class Table:
    """Cells are text, counts, real numbers to show with two decimals, or None."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Any]]


def with_interval(result: Evaluation, name: str) -> str | None:
    """A score and its 95 % interval, such as "8.81 (8.52 to 9.10)"."""
    value, digits = getattr(result, name), 3 if name in ("corr", "efficiency") else 2
    if value is None:
        return None
    ends = " to ".join(f"{end:.{digits}f}" for end in result.intervals.get(name, ()))
    return f"{value:.{digits}f}" + (f" ({ends})" if ends else "")


def score_table(comparison: Comparison, unit: str) -> Table:
    """A row per score and a column per model."""
    models, unit = comparison.models, f", {unit}" if unit else ""
    names = {
        "rmse": f"RMSE{unit}",
        "mae": f"MAE{unit}",
        "bias": f"Bias{unit}",
        "corr": "r",
        "efficiency": "Efficiency",
    }
    rows: list[list[Any]] = [
        [label, *(with_interval(m, key) for m in models)] for key, label in names.items()
    ]
    if models[0].target == "dst":
        severe = [m.severe_rmse and f"{m.severe_rmse:.1f}" for m in models]
        rows.insert(1, [f"RMSE below -200 nT ({models[0].severe_hours:,} h)", *severe])
    if any(m.lead for m in models):
        rows.append(["Lead, h", *(str(m.lead) for m in models)])
    bars = ", with 95 % intervals" if models[0].intervals else ", too few for intervals"
    return Table(
        f"Scores on {models[0].hours:,} hours{bars}", ["", *(m.model for m in models)], rows
    )


def lead_table(result: Evaluation) -> Table:
    rows = [
        [lead, s.hours, s.rmse, s.bias, s.corr and f"{s.corr:.3f}", s.severe_rmse]
        for lead, s in result.by_lead.items()
    ]
    headers = ["lead, h", "hours", "RMSE", "bias", "r", "below -200 nT"]
    shown = len(headers) - (result.target != "dst")
    return Table(f"Each lead of {result.model}", headers[:shown], [row[:shown] for row in rows])


def difference_table(comparison: Comparison) -> Table:
    rows = []
    for pair in comparison.differences:
        verdict, interval, p = "too few hours to tell", None, None
        if pair.interval and pair.p_value:
            better = pair.model if pair.rmse_difference < 0 else pair.rival
            verdict = f"{better} is better" if pair.p_value < 0.05 else "no clear difference"
            interval, p = (
                "{:.2f} to {:.2f}".format(*pair.interval),
                "< 0.001" if pair.p_value < 0.001 else f"{pair.p_value:.3f}",
            )
        rows.append([f"{pair.model} - {pair.rival}", pair.rmse_difference, interval, p, verdict])
    return Table("Paired tests of RMSE", ["models", "difference", "95 % interval", "p", ""], rows)


def bin_table(result: Evaluation) -> Table:
    rows = [[f"{b.low} to {b.high}", b.hours, b.rmse, b.percent, b.bias] for b in result.bins[::-1]]
    return Table(
        "Error by observed Dst", ["Dst, nT", "hours", "RMSE, nT", "RMSE, %", "bias, nT"], rows
    )


def threshold_table(result: Evaluation) -> Table:
    rows = [
        [
            s.threshold,
            s.hits + s.misses,
            s.pod,
            None if s.pofd is None else f"{s.pofd:.4f}",
            s.far,
            s.heidke,
        ]
        for s in result.thresholds
    ]
    return Table(
        "Skill at storm thresholds", ["below, nT", "hours", "POD", "POFD", "FAR", "Heidke"], rows
    )


def storm_table(result: Evaluation, count: int | None = None) -> Table:
    rows = [
        [
            f"{s.peak_time:%Y-%m-%d %H:%M}",
            *(round(value) for value in (s.observed_peak, s.predicted_peak, s.peak_error)),
            *(s.peak_delay_hours, s.corr, s.nmse),
        ]
        for s in result.storms[:count]
    ]
    headers = ["peak, UTC", "observed, nT", "predicted, nT", "error, nT", "late, h", "r", "NMSE"]
    return Table(f"The deepest {len(rows)} of {len(result.storms):,} storms", headers, rows)


def reliability_table(result: Evaluation, unit: str) -> Table:
    rows = [
        [
            _GROUPS[name],
            r.hours,
            *(100 * r.coverage[p] if r.hours else None for p in (68, 95)),
            r.mean_std,
            r.crps,
        ]
        for name, r in result.reliability.items()
    ]
    unit = f", {unit}" if unit else ""
    headers = [
        "observed",
        "hours",
        "% in 68 % band",
        "% in 95 % band",
        f"mean σ{unit}",
        f"CRPS{unit}",
    ]
    return Table("Uncertainty", headers, rows)
