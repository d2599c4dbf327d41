"""The demo's results."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dstlab.cli.views.elements import View, scores, simulated_label
from dstlab.cli.views.registry import promotion
from dstlab.cli.views.sweeps import sweep

if TYPE_CHECKING:
    from dstlab.api.demonstration import Demo


def demo(result: Demo, ui_command: str) -> View:
    yield from sweep(result.sweep)
    yield ""
    yield from promotion(result.promotion)
    target = result.sweep.target
    yield f"On the holdout year {result.holdout_year}: {scores(result.holdout, target)}"
    label = simulated_label(result.pretrained.simulated)
    yield f"The built-in model pretrained, which learnt from real data, on that year{label}:"
    yield f"  {scores(result.pretrained, target)}"
    yield f"\nThat year's worst storm is drawn in {result.plot} and {result.pretrained_plot.name}"
    yield f"To browse every trial and fit, run: {ui_command}"
