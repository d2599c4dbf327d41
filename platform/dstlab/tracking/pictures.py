"""The figures in runs' descriptions. They show validation rows only."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from dstlab.evaluation.style import BLUE, ORANGE, in_unit, panels
from dstlab.evaluation.timeline import draw_timeline
from dstlab.features.task import Task
from dstlab.table.periods import DAY
from dstlab.table.targets import Target
from dstlab.tracking.records import Trial


def storm_figure(rows: pd.DataFrame, task: Task, *, simulated: bool) -> Figure:
    """The days around the observation that is farthest from the median."""
    rows = rows.drop_duplicates("time").set_index("time")
    peak = rows.index[int((rows["observed"] - rows["observed"].median()).abs().argmax())]
    figure, (axes,) = panels(size=(6.2, 2.8))
    times = pd.date_range(peak - DAY, peak + 2 * DAY, freq=task.step)
    draw_timeline(axes, rows.reindex(times, columns=["observed", "predicted", "std"]), task.target)
    ahead = f", {task.lead} h ahead" * bool(task.lead) + " (simulated data)" * simulated
    axes.set_title(f"The largest validation storm{ahead}", loc="left", size=10)
    axes.legend(frameon=False)
    return figure


def trials_figure(trials: Sequence[Trial], target: Target, *, simulated: bool) -> Figure:
    figure, (axes,) = panels(size=(6.2, 2.8))
    scored = [(t.number, t.latest_val_rmse, t.state == "complete") for t in trials if t.reached]
    points = pd.DataFrame(scored, columns=["number", "rmse", "complete"])
    for complete, marker, colour, name in (
        (False, "x", ORANGE, "as far as it came"),
        (True, "o", BLUE, "complete"),
    ):
        if len(own := points[points["complete"] == complete]):
            axes.plot(own["number"], own["rmse"], marker, color=colour, label=name, markersize=5)
    if points["rmse"].max() > (top := 1.5 * points["rmse"].min()):  # hopeless ones would flatten it
        axes.set_ylim(0.64 * top, top)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="Trial", ylabel=in_unit("Validation RMSE", target))
    axes.set_title("The trials" + " (simulated data)" * simulated, loc="left", size=10)
    axes.legend(frameon=False, fontsize=9)
    return figure
