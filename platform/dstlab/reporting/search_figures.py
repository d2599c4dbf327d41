"""Figures of the search. They show validation and training error only."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dstlab.evaluation.style import BLUE, COLOURS, INK, MARKERS, ORANGE, in_unit, literal, panels
from dstlab.evaluation.text import cell_name, setting
from dstlab.record.schema import Trial
from dstlab.reporting.findings import Findings
from dstlab.training.results import kept_epoch

_AXES = {"hidden_units": "Hidden units", "window": "Window (steps)", "stride": "Stride (steps)"}


def _plain(value: Any) -> Any:
    return value if type(value) in (int, float) else literal(setting(value))


def settings_figure(findings: Findings) -> Figure | None:
    """Each trial's score against each setting, the most important first."""
    scored = [trial for trial in findings.sweep.trials if trial.number in findings.estimates]
    trials = pd.DataFrame(
        {
            name: [_plain(t.effective_params.get(name)) for t in scored]
            for name in findings.sweep.searched
        }
    )
    ordered = findings.setting_importance or findings.sweep.searched
    names = [name for name in ordered if trials[name].nunique() > 1]
    if not names:
        return None
    scores = np.array([findings.estimates[trial.number] for trial in scored], float)
    ceiling = max(1.4 * scores.min(), np.median(scores))  # hopeless trials would flatten the others
    complete = np.array([trial.state == "complete" for trial in scored])
    kinds = [
        (~complete & (scores <= ceiling), "x", ORANGE, "pruned"),
        (complete & (scores <= ceiling), "o", BLUE, "complete"),
        (scores > ceiling, "^", "#BBBBBB", None),
    ]
    columns = min(3, len(names))
    rows = -(-len(names) // columns)
    figure, axes = panels(rows, columns, size=(10, 0.4 + 2.4 * rows), sharey=True)
    for panel, name in zip(axes, names, strict=False):
        values = trials[name]
        if not pd.api.types.is_numeric_dtype(values):
            values = values.astype(str).str.wrap(18)
        elif values.min() > 0 and values.max() > 30 * values.min():
            panel.set_xscale("log")
        else:
            panel.locator_params(axis="x", nbins=4)
        for chosen, marker, colour, label in kinds:
            if chosen.any():
                heights = np.minimum(scores[chosen], ceiling)
                panel.plot(values[chosen], heights, marker, color=colour, label=label, markersize=5)
        panel.set_xlabel(_AXES.get(name, name))
        panel.margins(x=0.15)
    for panel in axes[len(names) :]:
        panel.remove()
    for panel in axes[::columns]:
        panel.set_ylabel(in_unit("Objective", findings.target))
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False
    )
    return figure


def size_figure(findings: Findings, name: str) -> Figure | None:
    """Error against one setting: a panel per cell, and a line per pair of dropouts."""
    complete = (trial for trial in findings.sweep.trials if trial.state == "complete")
    trials = [trial for trial in complete if name in trial.effective_params]
    ticks = sorted({trial.params[name] for trial in trials})
    if len(ticks) < 2:
        return None
    pairs = {t.number: (t.params["recurrent_dropout"], t.params["hidden_dropout"]) for t in trials}
    lines: dict[str, dict[str, dict[int, Trial]]] = defaultdict(lambda: defaultdict(dict))
    for trial in trials:  # by rank, so that each point is the best trial there
        dropout = "dr {:g}, dh {:g}".format(*pairs[trial.number])
        if len(set(pairs.values())) > len(COLOURS):
            dropout = "with dropout" if any(pairs[trial.number]) else "no dropout"
        lines[trial.params["cell"]][dropout].setdefault(trial.params[name], trial)

    labels = sorted({dropout for cell in lines.values() for dropout in cell})
    looks: dict[str, dict[str, Any]] = {
        label: {"color": c, "marker": m}
        for label, c, m in zip(labels, COLOURS, MARKERS, strict=False)
    }
    figure, axes = panels(1, len(lines), size=(10, 3.8), sharey=True, sharex=True)
    for panel, cell in zip(axes, sorted(lines), strict=True):
        for dropout, points in lines[cell].items():
            x = sorted(points)
            validation, train = np.array([(points[k].val_rmse, points[k].train_rmse) for k in x]).T
            panel.plot(x, validation, **looks[dropout])
            panel.plot(x, train, "--", mfc="white", **looks[dropout])
        panel.set_title(cell_name(cell), loc="left")
        panel.set_xlabel(_AXES[name])
        if len(ticks) <= 8:
            panel.set_xticks(ticks)
    axes[0].set_ylabel(in_unit("RMSE", findings.target))
    _legend(figure, [Line2D([], [], label=label, **look) for label, look in looks.items()], "o")
    return figure


def curves_figure(findings: Findings) -> Figure:
    figure, (axes,) = panels(size=(10, 4.2))
    handles, of_fits = [], findings.assembly.curves
    by_fold = {member.fold: member.fits for member in findings.ensemble.members}
    for (fold, keys), colour in zip(by_fold.items(), itertools.cycle(COLOURS)):
        handles.append(Line2D([], [], color=colour, label=f"fold {fold}"))
        for key in keys:
            curve = of_fits[key]
            epochs = [epoch.number for epoch in curve]
            axes.plot(epochs, [epoch.val_rmse for epoch in curve], color=colour, linewidth=1)
            axes.plot(
                epochs, [epoch.train_rmse for epoch in curve], "--", color=colour, linewidth=0.8
            )
            kept = kept_epoch(curve, findings.ensemble.networks[key].settings)
            axes.plot(
                kept.number, kept.val_rmse, "o", color=colour, markersize=5, mec="white", zorder=3
            )
    # The first epochs are far above the rest, and would flatten them.
    shown = [epoch for keys in by_fold.values() for key in keys for epoch in of_fits[key]]
    values = [value for epoch in shown for value in (epoch.train_rmse, epoch.val_rmse)]
    axes.set_ylim(0.95 * min(values), 1.1 * np.percentile(values, 92))
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="Epoch", ylabel=in_unit("RMSE", findings.target))
    _legend(figure, handles[: len(COLOURS)])
    return figure


def _legend(figure: Figure, handles: list[Line2D], marker: str = "") -> None:
    kinds = [
        Line2D([], [], color=INK, label="validation", marker=marker),
        Line2D([], [], color=INK, ls="--", label="training", marker=marker, mfc="white"),
    ]
    figure.legend(handles=handles + kinds, loc="outside right upper", frameon=False)
