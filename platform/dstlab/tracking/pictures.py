"""The figures in runs' descriptions. They show validation rows only."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dstlab.data.features.task import Task
from dstlab.data.table.periods import DAY
from dstlab.data.table.targets import Target
from dstlab.evaluation.style import BLUE, ORANGE, in_unit, panels
from dstlab.evaluation.timeline import draw_timeline
from dstlab.record.schema import Trial

_MOST_TRIALS = 200
_LABELS = {True: " (simulated data)", False: ""}


def storm_figure(rows: pd.DataFrame, task: Task, *, simulated: bool) -> Figure:
    """The days around the observation that is farthest from the median."""
    rows = rows.drop_duplicates("time").set_index("time")
    peak = rows.index[int((rows["observed"] - rows["observed"].median()).abs().argmax())]
    figure, (axes,) = panels(size=(6.2, 2.8))
    times = pd.date_range(peak - DAY, peak + 2 * DAY, freq=task.step)
    draw_timeline(axes, rows.reindex(times, columns=["observed", "predicted", "std"]), task.target)
    ahead = f", {task.lead} h ahead" if task.lead else ""
    axes.set_title(f"The largest validation storm{ahead}{_LABELS[simulated]}", loc="left", size=10)
    axes.legend(frameon=False)
    return figure


def trials_figure(trials: Sequence[Trial], target: Target, *, simulated: bool) -> Figure:
    """A line for each of the ranked trials, since only scores at the same rung compare."""
    figure, (axes,) = panels(size=(6.2, 2.8))
    climbs = {True: [np.nan, np.nan], False: [np.nan, np.nan]}
    for trial in trials[:_MOST_TRIALS]:
        climbs[trial.state == "complete"] += [
            *itertools.chain(*trial.objective_by_rung.items()),
            np.nan,
            np.nan,
        ]
    for complete, colour, name in ((False, ORANGE, "the others"), (True, BLUE, "complete")):
        axes.plot(*np.reshape(climbs[complete], (-1, 2)).T, ".-", color=colour, label=name, lw=1)
    if axes.dataLim.y1 > (top := 1.5 * axes.dataLim.y0):  # hopeless ones would flatten it
        axes.set_ylim(0.64 * top, top)
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.set(xlabel="Rung", ylabel=in_unit("Validation objective", target))
    axes.set_title("How far the trials came" + _LABELS[simulated], loc="left", size=10)
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return figure
