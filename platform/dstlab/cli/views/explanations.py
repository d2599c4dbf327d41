"""Explanations and scenarios."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dstlab.cli.views.elements import View, simulated_label, table, utc
from dstlab.data.table.targets import target_named
from dstlab.evaluation.text import cell

if TYPE_CHECKING:
    from dstlab.evaluation.explanation import Explanation
    from dstlab.evaluation.scenario import Scenario

_SHOWN_HOURS = 8


def explanation(result: Explanation) -> View:
    from dstlab.evaluation.explanation import CORRECTION, EARLIER  # --help needs no pandas

    target = target_named(result.target)
    ahead = f", {result.lead} h ahead" if result.lead else ""
    yield (
        f"For {utc(result.time)} UTC{ahead}, {result.model}{simulated_label(result.simulated)} "
        f"predicts {target.amount(cell(result.prediction))}. A quiet wind would give "
        f"{target.amount(cell(result.reference))}. The difference comes from:\n"
    )
    by_size = sorted(result.by_column.items(), key=lambda item: -abs(item[1]))
    yield table(["column", target.column("part")], by_size)

    hours = {k: part for k, part in result.by_hour.items() if k not in (EARLIER, CORRECTION)}
    largest = sorted(sorted(hours, key=lambda k: -abs(hours[k]))[:_SHOWN_HOURS])
    rows = [(hour[:16].replace("T", " "), hours[hour]) for hour in largest]
    others = result.by_hour[EARLIER] + sum(hours.values()) - sum(part for _, part in rows)
    yield "\nThese hours matter most. With --json you get them all.\n"
    yield table(["hour, UTC", target.column("part")], [*rows, ("all other hours", others)])


def scenario(result: Scenario) -> View:
    from dstlab.evaluation.scenario import describe  # --help needs no pandas

    yield f"This storm is hypothetical: {describe(result)}.\n"
    words = {True: "yes", False: "no", None: "unknown"}
    rows = [[k, peak, words[result.beyond_training[k]]] for k, peak in result.peaks.items()]
    yield table(["model", target_named(result.target).column("peak"), "beyond training"], rows)
