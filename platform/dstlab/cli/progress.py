"""A running sweep on stderr: a live display on a terminal, and plain lines anywhere else."""

from __future__ import annotations

import contextlib
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar

from dstlab.cli import output
from dstlab.cli.views.leaderboard import Leaderboard, leader
from dstlab.evaluation.text import counted

if TYPE_CHECKING:
    from dstlab.record.progress import Progress

_LEADERS, _FITS = 5, 4  # the most that are shown
_LINE_SECONDS = 30


@contextlib.contextmanager
def progress_display() -> Iterator[Callable[[Progress], None]]:
    with contextlib.redirect_stdout(sys.stderr):  # Ray and MLflow print their news to stdout
        if not sys.stderr.isatty():
            yield ProgressLines().update
            return
        console = output.console(stderr=True)
        with Live("Starting…", console=console, transient=True, auto_refresh=False) as live:
            yield lambda progress: live.update(_panel(progress), refresh=True)


class ProgressLines:
    """Prints the progress when a trial completes, and every half minute."""

    def __init__(self) -> None:
        self._complete, self._printed_at, self._leader = -1, 0.0, ""

    def update(self, progress: Progress) -> None:
        sweep, now = progress.sweep, time.monotonic()
        is_due = sweep.complete_trials != self._complete or now > self._printed_at + _LINE_SECONDS
        if not (sweep.trials and is_due):
            return
        self._complete, self._printed_at = sweep.complete_trials, now
        details = _running_fits(progress)
        if (best := leader(sweep)) != self._leader:
            details, self._leader = [best, *details], best
        print(_headline(progress), *details, sep="\n  ", file=sys.stderr, flush=True)


def _headline(progress: Progress) -> str:
    sweep = progress.sweep
    states = Counter(trial.state for trial in sweep.trials)
    counts = ", ".join(f"{n:,} {state}" for state, n in states.items())
    text = f"{sweep.name}: {counted(sweep.planned_trials, 'trial')} ({counts}), "
    text += f"{counted(progress.fits_trained, 'fit')} trained"
    if sweep.core_minutes:
        text += f", {progress.core_minutes_spent:.1f} of {sweep.core_minutes:g} core-minutes used"
    if not progress.seconds_left:
        return f"{text}."
    minutes, seconds = divmod(round(progress.seconds_left), 60)
    left = f"{minutes} min {seconds} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"
    return f"{text}. Up to {left} are left."


def _running_fits(progress: Progress) -> list[str]:
    lines = [
        f"Trial {fit.trial}, fold {fit.fold}, seed {fit.seed} is at epoch {fit.epoch:,}"
        + (f" of {fit.max_epochs:,}." if fit.epoch <= fit.max_epochs else ", in its random walk.")
        for fit in progress.running_fits[:_FITS]
    ]
    if others := len(progress.running_fits) - len(lines):
        lines.append(f"Running fits that are not shown: {others:,}.")
    return lines


def _panel(progress: Progress) -> Group:
    sweep = progress.sweep
    done = max(0, 1 - progress.fits_left / progress.fits_per_trial / max(1, sweep.planned_trials))
    if sweep.core_minutes:
        done = progress.core_minutes_spent / sweep.core_minutes
    leaders = [trial for trial in sweep.trials if trial.reached and trial.state != "failed"]
    scores: list[RenderableType] = []
    if leaders:
        scores = [Leaderboard(sweep, leaders[:_LEADERS]), "", leader(sweep)]
    bar = ProgressBar(1, done, width=60)
    return Group(_headline(progress), bar, "\n", *scores, *_running_fits(progress))
