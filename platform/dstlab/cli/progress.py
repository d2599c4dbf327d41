"""A running sweep on stderr: a live display on a terminal, and plain lines anywhere else."""

from __future__ import annotations

import contextlib
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from rich.console import Group
from rich.live import Live
from rich.progress_bar import ProgressBar

from dstlab.cli import output
from dstlab.cli.views.sweeps import Leaderboard

if TYPE_CHECKING:
    from dstlab.record.schema import Progress

_LEADERS = 5
_LINE_SECONDS = 30


@contextlib.contextmanager
def progress_display() -> Iterator[Callable[[Progress], None]]:
    with contextlib.redirect_stdout(sys.stderr):  # Ray and MLflow print their news to stdout
        if not sys.stderr.isatty():
            yield _Lines().update
            return
        console = output.console(stderr=True)
        with Live("Starting…", console=console, transient=True, auto_refresh=False) as live:
            yield lambda progress: live.update(_panel(progress), refresh=True)


def _headline(progress: Progress) -> str:
    sweep = progress.sweep
    states = Counter(trial.state for trial in sweep.trials)
    counts = ", ".join(f"{n} {state}" for state, n in states.items())
    text = f"{sweep.name}: {sweep.planned_trials} trials ({counts}), "
    text += f"{progress.fits_trained} fits trained"
    if sweep.core_minutes:
        text += f", {progress.core_minutes_spent:.1f} of {sweep.core_minutes:g} core-minutes"
    if not progress.seconds_left:
        return text
    minutes, seconds = divmod(round(progress.seconds_left), 60)
    left = (
        f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{minutes} min {seconds} s"
    )
    return f"{text}; up to {left} left"


def _panel(progress: Progress) -> Group:
    sweep = progress.sweep
    done = max(0, 1 - progress.fits_left / progress.fits_per_trial / max(1, sweep.planned_trials))
    if sweep.core_minutes:
        done = progress.core_minutes_spent / sweep.core_minutes
    shown = [trial for trial in sweep.trials if trial.state in ("complete", "waiting")][:_LEADERS]
    shown += [trial for trial in sweep.trials if trial.state == "running"][:_LEADERS]
    bar = ProgressBar(1, done, width=60)
    return Group(_headline(progress), bar, "\n", Leaderboard(sweep, shown))


class _Lines:
    """A line whenever a trial ends, or under a budget completes, and every half minute."""

    def __init__(self) -> None:
        self._ended, self._printed = -1, 0.0

    def update(self, progress: Progress) -> None:
        trials = progress.sweep.trials
        ended = sum(trial.state != "running" for trial in trials)
        if progress.sweep.core_minutes:
            ended = progress.sweep.complete_trials
        if not trials or (
            ended == self._ended and time.monotonic() - self._printed < _LINE_SECONDS
        ):
            return
        self._ended, self._printed = ended, time.monotonic()
        best = trials[0]
        leader = ""
        if best.val_rmse is not None:
            leader = f"; trial {best.number} leads, val RMSE {best.val_rmse:.2f}"
        elif best.rungs:
            score = best.rungs[-1]
            leader = f"; trial {best.number} leads rung {score.rung}, val RMSE {score.val_rmse:.2f}"
        print(_headline(progress) + leader, file=sys.stderr, flush=True)
