"""A sweep's trials, from best to worst."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from rich.console import Console, ConsoleOptions

from dstlab.cli.views.elements import View, severe_header, table
from dstlab.data.table.targets import target_named
from dstlab.evaluation.text import cell, listed

if TYPE_CHECKING:
    from dstlab.record.schema import Sweep, Trial


@dataclass(frozen=True)
class Leaderboard:
    """A table of trials. If the terminal is too narrow, some settings are left out."""

    sweep: Sweep
    trials: Sequence[Trial]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> View:
        sweep, trials = self.sweep, self.trials
        columns: dict[str, list[Any]] = {
            "trial": [trial.number for trial in trials],
            "state": [trial.state for trial in trials],
            "rung" if sweep.core_minutes else "folds": [trial.reached for trial in trials],
        }
        if sweep.has_own_objective:
            columns["objective"] = [trial.latest_objective for trial in trials]
        columns["validation\nRMSE"] = [trial.latest_val_rmse for trial in trials]
        columns["test\nRMSE"] = [trial.test and trial.test.rmse for trial in trials]
        if target_named(sweep.target).levels:
            header = f"test RMSE\n{severe_header([sweep.target])}"
            columns[header] = [trial.test and trial.test.severe_rmse for trial in trials]
        room, hidden = options.max_width + 2 - sum(map(_width, columns.items())), []
        for name in sweep.searched:
            column = "\n".join(name.rsplit("_", 1)), [trial.shown(name) for trial in trials]
            if _width(column) > room:
                hidden.append(name)
            else:
                columns[column[0]], room = column[1], room - _width(column)
        yield table(list(columns), list(zip(*columns.values(), strict=True)))
        if hidden:
            yield f"A wider terminal would also show {listed(hidden)}."


def leader(sweep: Sweep) -> str:
    """A sentence about the best trial so far, or nothing if no trial has a score."""
    from dstlab.record.schema import leaders  # --help needs no pandas

    if not (best := next(iter(leaders(sweep)), None)):
        return ""
    amount = target_named(sweep.target).amount
    scores = f"a validation RMSE of {amount(cell(best.latest_val_rmse))}"
    if sweep.has_own_objective:
        scores = f"an objective of {amount(cell(best.latest_objective))} and {scores}"
    so_far = "" if best.state == "complete" else f" at rung {best.reached}"
    text = f"Trial {best.number} ranks first, with {scores}{so_far}."
    if settings := [f"{k}={best.shown(k)}" for k in sweep.searched if k in best.effective_params]:
        text += f" Its settings are {', '.join(settings)}."
    return text


def _width(column: tuple[str, list[Any]]) -> int:
    header, cells = column
    return 2 + max(map(len, [*header.splitlines(), *map(cell, cells)]))
