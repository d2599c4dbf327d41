"""Figures of what a search taught: its progress, its front, and what mattered."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dstlab.data.table.targets import Target
from dstlab.evaluation.style import BLUE, COLOURS, INK, in_unit, literal, panels
from dstlab.reporting.findings import Findings, Look

_GREY = "#999999"


def progress_figure(findings: Findings) -> Figure | None:
    by_rung: dict[int, list[Look]] = {}
    for by_trial in findings.looks.values():
        for rung, look in by_trial.items():
            by_rung.setdefault(rung, []).append(look)
    scores = [look.objective for looks in by_rung.values() for look in looks]
    if len(scores) < 3:
        return None
    figure, (axes,) = panels(size=(10, 4.2))
    for (rung, looks), colour in zip(sorted(by_rung.items(), reverse=True), COLOURS, strict=False):
        minutes, values = np.array(sorted((k.core_minutes, k.objective) for k in looks)).T
        best = np.minimum.accumulate(values)
        name = f"rung {rung}" if rung < max(by_rung) else "complete"
        axes.step(minutes, best, where="post", color=colour, label=name)
        axes.plot(minutes, values, ".", color=colour, alpha=0.5)
    worst_best = max(min(look.objective for look in looks) for looks in by_rung.values())
    if max(scores) > 1.3 * worst_best:  # hopeless trials would flatten the others
        axes.set_ylim(0.98 * min(scores), 1.3 * worst_best)
    axes.set_xlim(left=0)
    axes.set(xlabel="Core-minutes", ylabel=in_unit("Validation objective", findings.target))
    if len(by_rung) > 1:
        figure.legend(loc="outside right upper", frameon=False)
    return figure


def front_figure(findings: Findings) -> Figure | None:
    """A panel for the complete trials, after one for the rung from which they were chosen."""
    sweep, last = findings.sweep, findings.sweep.trials[0].reached or 0
    overall, storms = sweep.validation and sweep.validation.rmse, sweep.val_storm_rmse
    by_rung = {
        rung: {
            t.number: (look.val_rmse, look.storm_rmse)
            for t in findings.sweep.trials
            if (look := findings.looks[t.number].get(rung)) and look.storm_rmse is not None
        }
        for rung in (last - 1, last)
    }
    shown = {rung: points for rung, points in by_rung.items() if len(points) > 1}
    if not shown:
        return None
    figure, axes = panels(1, len(shown), size=(10 if len(shown) > 1 else 6.5, 4.4))
    for panel, (rung, points) in zip(axes, shown.items(), strict=True):
        _draw_front(panel, points, named=list(by_rung[last])[:12])
        panel.set_title("Complete trials" if rung == last else f"Rung {rung}", loc="left")
        panel.set_xlabel(in_unit("RMSE on all hours", findings.target))
        if rung == last and overall and storms and max(map(len, sweep.best_trials)) > 1:
            panel.plot(overall, storms, "*", color=COLOURS[1], markersize=14)
            panel.annotate("the ensemble", (overall, storms), (9, -3), textcoords="offset points")
    axes[0].set_ylabel(in_unit("RMSE on storm hours", findings.target))
    return figure


def pareto_front(points: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """The points that no other beats in both coordinates, from left to right."""
    front: list[tuple[float, float]] = []
    for point in sorted(points):
        if not front or point[1] < front[-1][1]:
            front.append(point)
    return front


def _draw_front(panel: Axes, points: Mapping[int, tuple[float, float]], named: list[int]) -> None:
    panel.plot(*zip(*points.values(), strict=True), "o", color=_GREY, markersize=4)
    front = zip(*pareto_front(points.values()), strict=True)
    panel.step(*front, where="post", color=INK, linewidth=1)
    for number in filter(points.__contains__, named):
        panel.plot(*points[number], "o", color=BLUE)
        panel.annotate(str(number), points[number], (5, 4), textcoords="offset points", size=9)
    panel.margins(0.12)


def importance_figure(shares: Mapping[str, float]) -> Figure:
    figure, axes = _bars(pd.Series(shares) * 100)
    axes.set_xlabel("Share of the importance (%)")
    return figure


def inputs_figure(rises: pd.DataFrame, target: Target) -> Figure:
    means = rises.mean(axis=1).sort_values(ascending=False)
    figure, axes = _bars(means)
    for row, name in enumerate(means.index):
        axes.plot(rises.loc[name], [row] * rises.shape[1], ".", color=INK)
    axes.set_xlabel(in_unit("Rise in validation RMSE", target))
    return figure


def _bars(values: "pd.Series[float]") -> tuple[Figure, Axes]:
    figure, (axes,) = panels(size=(8, 0.9 + 0.26 * len(values)))
    axes.barh(range(len(values)), values, color=COLOURS[5])
    axes.set_yticks(range(len(values)), [literal(name) for name in values.index])
    axes.set_ylim(len(values) - 0.4, -0.6)
    axes.grid(axis="y", visible=False)
    return figure, axes
