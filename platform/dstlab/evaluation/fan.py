"""A forecast as a picture: its fan, the chance of a storm, and the wind behind it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from dstlab.data.table.columns import SIMULATED
from dstlab.data.table.periods import HOUR
from dstlab.data.table.targets import Target, target_named
from dstlab.evaluation.style import BLUE, COLOURS, INK, label, literal, panels
from dstlab.evaluation.timeline import draw_intervals
from dstlab.live.outlook import SHOWN_HOURS, Outlook, lying_ahead
from dstlab.model.distribution import Distribution

_WIND = {
    "Field (nT)": {"b": "|B|", "bz_gsm": "Bz"},
    "V (km/s)": {"v": ""},
    "n (/cm³)": {"n": ""},
}


def fan_figure(result: Outlook, hours: pd.DataFrame, table: pd.DataFrame, width: float) -> Figure:
    """Draw what `outlook` returned for this table, `width` inches wide."""
    target, forecast = target_named(result.target), Distribution.of(hours)
    issued = result.forecasts["time"].iloc[0] - result.forecasts["lead"].iloc[0] * HOUR
    past = table.loc[issued - SHOWN_HOURS * HOUR :].dropna(axis=1, how="all")
    wind = {name: lines for name, lines in _WIND.items() if lines.keys() & set(past)}
    ahead = hours.index.isin(lying_ahead(result)["time"])
    has_odds = bool(target.levels and hours["std"][ahead].notna().any())
    heights = [3, *[1.1] * has_odds, *[1] * len(wind)]
    figure, axes = panels(
        len(heights), size=(width, 0.9 + 0.95 * sum(heights)), sharex=True, height_ratios=heights
    )
    _draw_fan(axes[0], hours, past, target, ahead)
    if has_odds:
        for level, colour in zip(
            target.odds_levels, (COLOURS[3], COLOURS[1], COLOURS[4]), strict=True
        ):
            chance = 100 * forecast.probability(target.side, level)[ahead]
            axes[1].plot(hours.index[ahead], chance, ".-", color=colour, label=target.mark(level))
        axes[1].set(ylabel="Chance (%)", ylim=(-8, 108), yticks=(0, 50, 100))
        axes[1].legend(frameon=False, loc="center left", fontsize=9, labelspacing=0.2)
    for panel, (name, lines) in zip(axes[1 + has_odds :], wind.items(), strict=True):
        for (column, text), colour in zip(lines.items(), (INK, COLOURS[2]), strict=False):
            if column in past:
                panel.plot(past.index, past[column], color=colour, linewidth=1.2, label=text)
        panel.set_ylabel(name)
        if len(lines) > 1:
            panel.axhline(0, color="#999999", linewidth=0.7)
            panel.legend(frameon=False, loc="best", fontsize=9, ncols=2, columnspacing=1)

    for panel in axes:
        panel.axvline(issued, color="#999999", linewidth=0.8, linestyle="--")
    locator = AutoDateLocator(minticks=3, maxticks=8)
    dates = ConciseDateFormatter(locator, show_offset=False)
    axes[-1].xaxis.set(major_locator=locator, major_formatter=dates)
    axes[-1].set(xlabel="Time (UTC)", xlim=(issued - SHOWN_HOURS * HOUR, hours.index[-1] + HOUR))
    marks = " (stale)" if result.stale else ""
    marks += " (simulated data)" if SIMULATED in hours else ""
    until = f"from data until {result.measured_until:%Y-%m-%d %H:%M} UTC"
    axes[0].set_title(f"{literal(result.model)}{marks}\n{until}", loc="left", size=10)
    figure.align_ylabels()
    return figure


def _draw_fan(
    axes: Axes, hours: pd.DataFrame, past: pd.DataFrame, target: Target, ahead: np.ndarray
) -> None:
    times, predicted = hours.index, hours["predicted"]
    if target.name in past:
        axes.plot(
            past.index, past[target.name], color=INK, linewidth=1.6, label="Observed", zorder=3
        )
    axes.plot(times, predicted, ".-", color=BLUE, linewidth=1.3, markevery=ahead, label="Forecast")
    draw_intervals(axes, hours, "{} %")
    axes.set_ylabel(label(target))
    axes.legend(frameon=False, loc="best", fontsize=9, labelspacing=0.2)
