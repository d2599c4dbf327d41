"""Scores and forecasts."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from rich.text import Text

from dstlab.cli.views.elements import View, simulated_label, table, utc
from dstlab.data.columns import unit_of

if TYPE_CHECKING:
    from dstlab.evaluation.assessment import Comparison
    from dstlab.forecasting.outlook import Outlook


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
    label = simulated_label(any(model.simulated for model in result.models))
    for each in shown:
        if each.rows:
            yield Text(each.title + label, "bold")
            yield table(each.headers, each.rows)
            yield ""


def outlook(result: Outlook) -> View:
    target, unit = result.target, unit_of(result.target)
    heading = f"{result.model}, from data until {utc(result.measured_until)} UTC"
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
            [utc(row["time"]), row["lead"], f"{row[f'{target}_pred']:.1f}", *doubts, made_by]
        )
    odds = [f"< -{name.removeprefix('p_below_')} nT" for name in levels]
    value = f"{target}, {unit}" if unit else target
    yield table(["hour, UTC", "lead, h", value, "95 % interval", *odds, "by"], rows)
