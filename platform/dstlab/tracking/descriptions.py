"""What MLflow's UI shows as the description of a sweep, a trial or an experiment, in Markdown."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from dstlab.data.table.targets import target_named
from dstlab.evaluation.text import SHORT_NAMES, cell, numbers, summary
from dstlab.record.schema import Sweep, Trial
from dstlab.tracking import links
from dstlab.tracking.layout import MAX_TAG_LENGTH

STORM_FILE, TRIALS_FILE = "storm.png", "trials.png"
COMPARED_TRIALS, _LEADERS, _WIDEST_CELL = 20, 10, 60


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

    def of_experiment(self, sweep: Sweep, trial_runs: Mapping[int, str]) -> str:
        leaderboard = f"[Leaderboard]({links.to_run(self.experiment, self.sweep_run)})"
        return " · ".join([*self._comparison(sweep, trial_runs), leaderboard])

    def of_sweep(
        self, sweep: Sweep, trial_runs: Mapping[int, str], pictures: Mapping[str, int]
    ) -> str:
        """`pictures` has the edition of each file that is there."""
        label = " (simulated data)" if sweep.simulated else ""
        state = f"**{sweep.state.replace('_', ' ').capitalize()}**{label}."
        head = [
            f"{state} {sweep.complete_trials:,} of {sweep.planned_trials:,} trials are complete."
        ]
        if sweep.test:
            trials, ahead = ", ".join(map(numbers, sweep.best_trials)), sweep.leads[-1]
            head[0] += f" Test score of each fold's best model (trials {trials[:200]})"
            head[0] += f", {ahead} h ahead" if ahead else ""
            head[0] += f": {plain(summary(sweep.test, target_named(sweep.target)))}."
        ways = [
            f"[All trials]({links.to_trials(self.experiment)})",
            *self._comparison(sweep, trial_runs),
        ]
        for name, (run, experiment) in self.others.items():
            link = links.to_comparison([self.sweep_run, run], [self.experiment, experiment])
            ways.append(f"[Compare with {plain(name)}]({link})")
        figures = (
            f"![{path}]({links.to_artifact(self.sweep_run, path, edition)})"
            for path, edition in pictures.items()
        )
        parts = [" · ".join(ways), *head, *map(plain, sweep.warnings)]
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

    def _comparison(self, sweep: Sweep, trial_runs: Mapping[int, str]) -> list[str]:
        runs = [
            trial_runs[t.number]
            for t in sweep.trials[:COMPARED_TRIALS]
            if t.reached and t.number in trial_runs
        ]
        link = links.to_comparison(runs, [self.experiment])
        return [f"[Compare the {len(runs)} best trials]({link})"] if len(runs) > 1 else []

    def _leaderboard(self, sweep: Sweep, trial_runs: Mapping[int, str]) -> str:
        rows = []
        for t in (t for t in sweep.trials[:_LEADERS] if t.number in trial_runs):
            scores = map(cell, (t.reached, t.latest_val_rmse, t.test and t.test.rmse))
            settings = (plain(_short(t.shown(name))) for name in sweep.searched)
            link = f"[{t.number}]({links.to_run(self.experiment, trial_runs[t.number])})"
            rows.append([link, t.state, *scores, *settings])
        headers = [
            "trial",
            "state",
            "rung" if sweep.core_minutes else "folds",
            "val RMSE",
            "test RMSE",
        ]
        headers += [plain(SHORT_NAMES.get(name, name)) for name in sweep.searched]
        return table(headers, rows) if rows else ""


def _short(text: str) -> str:
    return text if len(text) <= _WIDEST_CELL else text[: _WIDEST_CELL - 1] + "…"


def _fitted(text: str, figures: str) -> str:
    """Both, but for the text's last lines or links if a tag cannot hold them."""
    if len(text) > (room := MAX_TAG_LENGTH - len(figures) - 2):
        text = text[: max(text.rfind(end, 0, room) for end in ("\n", " · "))]
    return f"{text}\n\n{figures}".strip()
