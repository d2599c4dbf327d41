"""The demo's results."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dstlab.cli.views.elements import Command, View, scores, simulated_label
from dstlab.cli.views.registry import promotion
from dstlab.cli.views.sweeps import sweep

if TYPE_CHECKING:
    from dstlab.api.demonstration import Demo


def demo(result: Demo, command: Command) -> View:
    yield from sweep(result.sweep)
    yield ""
    yield from promotion(result.promotion)
    year = f"{result.holdout_year}{simulated_label(result.holdout.simulated)}"
    yield f"\nThe sweep never saw the year {year}. There the new model scores:"
    yield from scores(result.holdout, result.sweep.target)
    yield "The built-in model pretrained, which was trained on real data, scores:"
    yield from scores(result.pretrained, result.sweep.target)
    yield "Their predictions for that year's largest storm are drawn in:"
    yield from (f"  {plot}" for plot in (result.plot, result.pretrained_plot))
    yield "\nTo browse every trial and fit, run:"
    yield command("ui")
