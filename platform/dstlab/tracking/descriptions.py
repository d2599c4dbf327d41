"""What MLflow's UI shows as the description of a sweep, a trial or an experiment, in Markdown."""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from mlflow import MlflowClient

from dstlab.data.table.targets import target_named
from dstlab.evaluation.text import cell, listed, network_name, summary
from dstlab.record.schema import Sweep, Trial, leaders
from dstlab.tracking import links
from dstlab.tracking.client import search_runs
from dstlab.tracking.layout import MAX_TAG_LENGTH
from dstlab.tracking.views import compared

STORM_FILE, TRIALS_FILE = "storm.png", "trials.png"
_LEADERS, _NAMED_LEADERS, _WIDEST_CELL = 10, 3, 60
_OTHER_SWEEPS, _MOST_SETTINGS = 3, 6
_RUNGS = "Compare only those that have come equally far."


def plain(text: str) -> str:
    """A user's text, which stays text."""
    return re.sub(r"[\\`*_\[\]<>|&#~!$]", lambda mark: f"&#{ord(mark[0])};", " ".join(text.split()))


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The UI gives cells no padding."""
    lines = [f"| {'&emsp; | '.join(row)} |" for row in [headers, *rows]]
    return "\n".join([lines[0], "| --- " * len(headers) + "|", *lines[1:]])


@dataclass(frozen=True)
class Descriptions:
    """Those of one sweep. `others` has the run and the experiment of earlier sweeps, by name."""

    experiment: str
    sweep_run: str
    others: Mapping[str, tuple[str, str]]

    @classmethod
    def find(cls, client: MlflowClient, experiment: str, sweep_run: str) -> "Descriptions":
        found = (run.info for run in search_runs(client, None, level="sweep"))
        others = [info for info in found if info.run_id != sweep_run][:_OTHER_SWEEPS]
        return cls(experiment, sweep_run, {i.run_name: (i.run_id, i.experiment_id) for i in others})

    def of_experiment(self, sweep: Sweep) -> str:
        """Every page of the experiment shows this. Lists show how it begins, markup and all."""
        best = leaders(sweep)[:_NAMED_LEADERS]
        scores = ", ".join(f"trial {t.number} ({cell(t.latest_objective)})" for t in best)
        score = "objective" if sweep.has_own_objective else "validation RMSE"
        text = f"The best by {score}: {scores}." if best else "No trial has a score yet."
        ways = [
            *self._ways(sweep),
            f"[Leaderboard]({links.to_run(self.experiment, self.sweep_run)})",
        ]
        return f"{text}{' The data are simulated.' if sweep.simulated else ''} {' · '.join(ways)}"

    def of_sweep(
        self, sweep: Sweep, trial_runs: Mapping[int, str], pictures: Mapping[str, int]
    ) -> str:
        """`pictures` has the edition of each file that is there."""
        label = " (simulated data)" if sweep.simulated else ""
        now = datetime.datetime.now(datetime.UTC)
        state = f"{sweep.state.replace('_', ' ').capitalize()}{label}"
        progress = f"{sweep.complete_trials:,} of {sweep.planned_trials:,} trials are complete."
        if sweep.test:
            trials, ahead = listed(sorted(set().union(*sweep.best_trials))), sweep.leads[-1]
            progress += f" Each fold's best model, from trials {trials[:200]}, has the test score"
            progress += f" {plain(summary(sweep.test, target_named(sweep.target)))}"
            progress += f", {ahead} h ahead." if ahead else "."
        ways = [*self._ways(sweep), *self._side_by_side(sweep, trial_runs)]
        for name, (run, experiment) in self.others.items():
            link = links.to_comparison([self.sweep_run, run], [self.experiment, experiment])
            ways.append(f"[Compare with {plain(name)}]({link})")
        figures = (
            f"![{path}]({links.to_artifact(self.sweep_run, path, edition)})"
            for path, edition in pictures.items()
        )
        # The UI folds all but the first lines away, so the links must be among them.
        head = f"{state}, as of {now:%Y-%m-%d %H:%M:%S} UTC. {' · '.join(ways)}"
        parts = [head, progress, *map(plain, sweep.warnings)]
        parts.append(f"Trials are ranked by {plain(sweep.ranked_by)}. {_RUNGS}")
        return _fitted(
            "\n\n".join([*parts, self._leaderboard(sweep, trial_runs)]), " ".join(figures)
        )

    def of_trial(self, trial: Trial, run: str, fit_runs: Mapping[str, str], *, drawn: bool) -> str:
        """`fit_runs` are by name."""
        curves = " · ".join(
            f"[{name.partition(', ')[2]}]({links.to_curves(self.experiment, fit)})"
            for name, fit in sorted(fit_runs.items())
        )
        parts = [plain(trial.error or ""), curves and f"Learning curves: {curves}"]
        storm = f"![{STORM_FILE}]({links.to_artifact(run, STORM_FILE)})"
        return _fitted("\n\n".join(filter(None, parts)), storm if drawn else "")

    def _ways(self, sweep: Sweep) -> list[str]:
        ways = [f"[All trials, ranked]({links.to_trials(self.experiment)})"]
        if sweep.searched and leaders(sweep)[1:]:
            ways.append(f"[Chart of the best]({links.to_chart(self.experiment)})")
        return ways

    def _side_by_side(self, sweep: Sweep, trial_runs: Mapping[int, str]) -> list[str]:
        runs = [trial_runs[trial.number] for trial in compared(sweep) if trial.number in trial_runs]
        link = links.to_comparison(runs, [self.experiment])
        return [f"[Compare the {len(runs)} best trials]({link})"] if len(runs) > 1 else []

    def _leaderboard(self, sweep: Sweep, trial_runs: Mapping[int, str]) -> str:
        """A row that is too wide cuts off the whole page, so many settings get no columns."""
        best = [trial for trial in leaders(sweep)[:_LEADERS] if trial.number in trial_runs]
        pages = (links.to_run(self.experiment, trial_runs[t.number]) for t in best)
        columns: dict[str, list[object]] = {
            "trial": [f"[{t.number}]({page})" for t, page in zip(best, pages, strict=True)],
            "state": [t.state for t in best],
            "rung" if sweep.core_minutes else "folds": [t.reached for t in best],
        }
        if sweep.has_own_objective:
            columns["objective"] = [t.latest_objective for t in best]
        columns["val RMSE"] = [t.latest_val_rmse for t in best]
        columns["test RMSE"] = [t.test and t.test.rmse for t in best]
        if len(sweep.searched) > _MOST_SETTINGS:
            columns["network"] = [plain(network_name(t.params)) for t in best]
        else:
            for name in sweep.searched:
                columns[name.replace("_", " ")] = [plain(_short(t.shown(name))) for t in best]
        rows = [list(map(cell, row)) for row in zip(*columns.values(), strict=True)]
        return table(list(columns), rows) if rows else ""


def _short(text: str) -> str:
    return text if len(text) <= _WIDEST_CELL else text[: _WIDEST_CELL - 1] + "…"


def fitted(text: str, room: int) -> str:
    """Markdown without its last lines or links, if there is no room for them."""
    if len(text) <= room:
        return text
    return text[: max(text.rfind(end, 0, room) for end in ("\n", " · "))]


def _fitted(text: str, figures: str) -> str:
    return f"{fitted(text, MAX_TAG_LENGTH - len(figures) - 2)}\n\n{figures}".strip()
