"""The journal of a sweep: a file of JSON lines that holds its trials and their summary.

The driver adds one line for each step of the search. A line counts only if it is whole, so the
journal describes a state that the search really had, wherever it was cut off.
"""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from dstlab.errors import InputError
from dstlab.migrations.formats import current, upgraded
from dstlab.record.schema import Frozen, Sweep, SweepState, Trial, ranked
from dstlab.storage.files import write_atomically


class Round(Frozen):
    """Raising the budget of a finished sweep begins another round of the search.

    Attributes:
        first_trial: The number of the current round's first trial.
        spent_budget: The largest budget that an earlier round has used up, in seconds.
    """

    first_trial: int = 0
    spent_budget: float = 0


class Entry(Frozen):
    """One line of the journal. What it holds replaces what earlier lines said."""

    format: int = current("record")
    trials: tuple[Trial, ...] = ()
    summary: Sweep | None = None
    round: Round | None = None


class Journal:
    """The state of a sweep.

    Attributes:
        trials: All trials by number, in the order of their numbers.
        open_trials: The same for the trials that are running or waiting.
        summary: The sweep's scores, without its trials.
        size: How many bytes of the file hold whole lines.
        on_change: It is given the numbers of the trials in each new entry.
    """

    def __init__(self, summary: Sweep, trials: Iterable[Trial] = (), round: Round | None = None):
        self.trials: dict[int, Trial] = {}
        self.open_trials: dict[int, Trial] = {}
        self.summary, self.round = summary, round or Round()
        self.path: Path | None = None
        self.size = 0
        self.on_change: Callable[[Iterable[int]], None] = lambda numbers: None
        self._apply(Entry(trials=tuple(sorted(trials, key=lambda trial: trial.number))))

    @classmethod
    def read(cls, path: Path) -> "Journal":
        *lines, _cut_off = path.read_bytes().split(b"\n")
        latest, trials = dict[str, Any](), dict[int, Any]()
        try:
            for line in lines:
                entry = upgraded("record", json.loads(line), str(path))
                trials |= {trial["number"]: trial for trial in entry.pop("trials")}
                latest |= {key: value for key, value in entry.items() if value is not None}
            return cls(
                Sweep.model_validate(latest["summary"]),
                map(Trial.model_validate, trials.values()),
                Round.model_validate(latest["round"]),
            )
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"The sweep has a damaged record: {path} cannot be read.") from None

    def start_writing(self, path: Path) -> None:
        """Replace the file with one line for the present state, and append to it from now on."""
        trials = tuple(self.trials.values())
        line = _line(Entry(trials=trials, summary=self.summary, round=self.round))
        write_atomically(path, line)
        self.path, self.size = path, len(line)

    def append(self, entry: Entry) -> None:
        if self.path:
            with self.path.open("r+b") as file:
                file.seek(self.size)  # a full disk may have left a part of a line there
                written = file.write(_line(entry))
                file.truncate()
            self.size += written
        self._apply(entry)
        self.on_change([trial.number for trial in entry.trials])

    def sweep(self, state: SweepState | None = None) -> Sweep:
        """The summary with its ranked trials. `state` overrules the one that was stored."""
        state = state or self.summary.state
        trials = ranked(as_seen(trial, state) for trial in list(self.trials.values()))
        planned = 0 if self.summary.core_minutes else self.summary.planned_trials
        update = {"state": state, "trials": trials, "planned_trials": max(planned, len(trials))}
        best = trials[0].objective if trials else None
        return self.summary.model_copy(update=update | {"best_objective": best})

    def as_it_stands(self, is_running: Callable[[], bool]) -> Sweep:
        """A driver that was killed could not store that its sweep was interrupted."""
        was_killed = self.summary.state == "running" and not is_running()
        return self.sweep("interrupted" if was_killed else None)

    def _apply(self, entry: Entry) -> None:
        for trial in entry.trials:
            self.trials[trial.number] = self.open_trials[trial.number] = trial
            if not trial.is_open:
                del self.open_trials[trial.number]
        self.summary, self.round = entry.summary or self.summary, entry.round or self.round


def as_seen(trial: Trial, state: SweepState) -> Trial:
    """An open trial shows as interrupted while its sweep is not running."""
    return (
        trial.with_changes(state="interrupted") if trial.is_open and state != "running" else trial
    )


def _line(entry: Entry) -> bytes:
    return entry.model_dump_json().encode() + b"\n"
