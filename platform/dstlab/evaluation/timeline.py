"""Predictions and observations against time."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from dstlab.data.columns import SIMULATED
from dstlab.evaluation.style import BLUE, INK, label, literal, panels


def timeline_figure(
    predictions: pd.DataFrame, table: pd.DataFrame, target: str, title: str
) -> Figure:
    """Draw what `forecast` returned, with the table's observations if it has any."""
    figure, (axes,) = panels(size=(9, 4))
    observed = table[target].reindex(predictions.index) if target in table else None
    draw_timeline(axes, predictions, observed, target)
    axes.set_title(
        literal(title) + (" (simulated data)" if SIMULATED in predictions else ""), loc="left"
    )
    axes.legend(frameon=False)
    return figure


def draw_timeline(
    axes: Axes, predictions: pd.DataFrame, observed: "pd.Series[float] | None", target: str
) -> None:
    times, mean, std = (
        predictions.index,
        predictions[f"{target}_pred"],
        predictions[f"{target}_std"],
    )
    if observed is not None and observed.notna().any():
        axes.plot(times, observed, color=INK, linewidth=1.3, label="Observed")
    axes.plot(times, mean, color=BLUE, linewidth=1.5, label="Predicted")
    if std.notna().any():
        for width, alpha in ((1, 0.25), (2, 0.13)):
            low, high = mean - width * std, mean + width * std
            axes.fill_between(times, low, high, color=BLUE, alpha=alpha, lw=0, label=f"±{width}σ")
    locator = AutoDateLocator(minticks=3, maxticks=8)
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    axes.set(xlabel="Time (UTC)", ylabel=label(target))
    axes.margins(x=0)
