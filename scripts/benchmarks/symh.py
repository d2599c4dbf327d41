"""The SYM-H benchmark: run the search behind the preset symh, or score and draw the preset's model.

DATA is a folder with symh/ace_5min.csv.gz, and benchmarks/symh_rival_1h.csv.gz and _2h.
"""

import argparse
from pathlib import Path

import pandas as pd
import yaml
from matplotlib.dates import ConciseDateFormatter

import dstlab
from dstlab.data.table.periods import DAY, HOUR
from dstlab.data.table.targets import SYM_H
from dstlab.evaluation.style import BLUE, INK, ORANGE, panels, save
from dstlab.evaluation.text import summary
from dstlab.spec.loading import load_spec

_BRIEF = {"seeds": 1, "search.trials": 1, "top": 1, "space.max_epochs": 1}


def search(table: pd.DataFrame, out: Path, overrides: dict[str, int]) -> None:
    """It shows validation scores alone."""
    changes = yaml.safe_load(Path(__file__).with_name("symh-search.yaml").read_text())
    sweep = dstlab.sweep("symh", table, name="search", overrides=changes | overrides, workspace=out)
    minutes = sum(trial.fit_seconds for trial in sweep.trials) / 60
    print(f"{len(sweep.trials)} trials in {minutes:.0f} core-minutes. The team:")
    for trial in (trial for trial in sweep.trials if trial.number in sweep.best_trials[0]):
        print(f"{trial.val_rmse:.3f}", {name: trial.params[name] for name in sweep.searched})
    assert sweep.validation
    print("Validation, 2 h ahead:", summary(sweep.validation, SYM_H))


def scores(table: pd.DataFrame, data: Path, out: Path, overrides: dict[str, int]) -> None:
    sweep = dstlab.sweep("symh", table, overrides=overrides, workspace=out)
    print(f"{sum(trial.fit_seconds for trial in sweep.trials) / 60:.1f} core-minutes")
    model = dstlab.load_model(dstlab.promote("symh", workspace=out).version.model, workspace=out)
    figure, axes = panels(2, size=(9, 6), sharex=True)
    storms = load_spec("symh", {}).model_dump(mode="json")["folds"][0]["test"]
    for lead, panel in zip((1, 2), axes, strict=True):
        file = data / "benchmarks" / f"symh_rival_{lead}h.csv.gz"
        both = dstlab.compare([model, file], table, lead=lead, periods=storms)
        ours, (test,) = both.models[0], both.differences
        for result in both.models:
            print(f"{lead} h, {Path(result.model).name}: {summary(result, SYM_H)}")
        held = {
            name: f"{100 * r.coverage[90]:.1f} %"
            for name, r in ours.reliability_by_forecast.items()
            if r.hours
        }
        print(f"  In the 90 % interval: {held}\n  Paired test: {test}")

        peak = ours.storms[0].peak_time
        span = slice(peak - 14 * HOUR, peak + DAY)
        rows = dstlab.predict(model, table, lead=lead, start=span.start, end=span.stop).set_index(
            "time"
        )
        theirs = pd.read_csv(file, index_col=0, parse_dates=True).tz_localize("UTC")[span]
        panel.plot(theirs["SYM_H"], color=INK, linewidth=1.3, label="Observed")
        panel.plot(
            theirs["predicted_SYM_H"],
            color=ORANGE,
            linewidth=1.1,
            label="Collado-Villaverde et al.",
        )
        panel.plot(rows["sym_h_pred"], color=BLUE, linewidth=1.1, label="symh")
        band = rows["sym_h_low_95"], rows["sym_h_high_95"]
        panel.fill_between(
            rows.index, *band, color=BLUE, alpha=0.15, lw=0, label="Its 95 % interval"
        )
        panel.set_title(f"{lead} h ahead", loc="left")
        panel.set_ylabel("SYM-H (nT)")
    axes[0].legend(frameon=False, loc="lower right", ncols=2)
    axes[1].xaxis.set_major_formatter(ConciseDateFormatter(axes[1].xaxis.get_major_locator()))
    axes[1].set_xlabel("Time (UTC)")
    save(figure, out / "symh.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["search", "scores"])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--out", type=Path, default=Path("build/symh"), help="a workspace")
    parser.add_argument("--tiny", action="store_true", help="only check that it runs")
    options = parser.parse_args()
    wind = dstlab.read_data(options.data / "symh", step="5min", wind_at="l1", shift=False)
    if options.part == "search":
        search(wind, options.out, _BRIEF if options.tiny else {})
    else:
        scores(wind, options.data, options.out, _BRIEF if options.tiny else {})
