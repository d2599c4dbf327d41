"""The Optuna study: the durable record of which trials a sweep has, and how far each has come."""

import copy
import datetime
import heapq
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import optuna
from optuna.trial import FrozenTrial, TrialState, create_trial

from dstlab.migrations.formats import upgraded
from dstlab.record import schema as records
from dstlab.record.schema import Trial
from dstlab.search.points import BLOCK, Point
from dstlab.search.sampling import Sampler
from dstlab.spec.spec import OUR_SAMPLERS, Spec
from dstlab.tracking.layout import trial_name
from dstlab.training.settings import Settings

_ENDED = {"complete": TrialState.COMPLETE, "pruned": TrialState.PRUNED, "failed": TrialState.FAIL}
_SHOWN = {"first": 20, "best": 80, "latest": 300}
_RECORD, _SAMPLER, _CLOSED = "dstlab:record", "dstlab:sampler", "dstlab:closed_budget"


class Study:
    """The one home of each trial's state. `trials` holds their records, by number.

    One that a driver left open is still so, and one that `will_retry` is running again.

    Attributes:
        closed_budget: The largest budget, in seconds, for which finalists have been chosen.
        fit_seconds: The CPU time of all its trials' fits.
        revision: It changes whenever anything else here does.
    """

    def __init__(self, path: Path, name: str, spec: Spec, starts: Sequence[Point] = ()) -> None:
        self._storage = optuna.storages.RDBStorage(f"sqlite:///{path}")
        if studies := self._storage.get_all_studies():  # release 1.0 named each "sweep"
            name = studies[0].study_name
        study = optuna.create_study(storage=self._storage, study_name=name, load_if_exists=True)
        with warnings.catch_warnings(action="ignore"):  # that it is experimental
            study.set_metric_names(["validation objective"])
        self._id = self._storage.get_study_id_from_name(name)
        kept = self._storage.get_study_system_attrs(self._id)
        self.closed_budget: float = kept.get(_CLOSED, 0)
        self._spec, self._sampler = spec, Sampler(spec, kept.get(_SAMPLER, {}))
        self._starts = {point.settings: point for point in starts}

        stored = self._storage.get_all_trials(self._id, deepcopy=False)
        self.trials = [_record_of(trial) for trial in stored]
        self._points = [
            Point(
                each.params.get(BLOCK, 0), Settings(**t.params), each.system_attrs.get(_SAMPLER, {})
            )
            for each, t in zip(stored, self.trials, strict=True)
        ]
        self._tried = {point.settings for point in self._points}
        self._changed: dict[int, Trial] = {}
        self._by_state: dict[str, set[int]] = defaultdict(set)
        self.revision, self.fit_seconds, self._opened = 0, 0.0, datetime.datetime.now()
        for trial in self.trials:
            self._count(trial)

    def in_state(self, *states: records.TrialState) -> list[Trial]:
        numbers = sorted(number for state in states for number in self._by_state[state])
        return [self.trials[number] for number in numbers]

    def take_changes(self) -> list[Trial]:
        """The trials that were begun or updated since the last call."""
        changed, self._changed = self._changed, {}
        return list(changed.values())

    def was_given(self, trial: Trial) -> bool:
        """Whether it is one of the points to try first."""
        return self._points[trial.number].settings in self._starts

    def begin(
        self, *, rung: int = 1, values: Mapping[int, float] = {}, idle_cores: int = 0
    ) -> Trial:
        """Take the next of the points to try first, or sample one. Store it in one transaction.

        Args:
            values: By trial, what the sampler is told instead of its state and objective.
            idle_cores: How many wait for work, which a slow sampler would hold up.
        """
        number, notes = len(self.trials), self._sampler.notes
        point = next(
            (point for settings, point in self._starts.items() if settings not in self._tried), None
        ) or self._sampler.propose(number, self._tried, lambda: self._history(values), idle_cores)
        if self._sampler.notes != notes:
            self._storage.set_study_system_attr(self._id, _SAMPLER, self._sampler.notes)
        params = point.settings.model_dump(mode="json")
        trial = Trial(number=number, state="running", params=params, rung=rung)
        self._storage.create_new_trial(  # not through the study, which would keep a copy
            self._id,
            create_trial(
                state=TrialState.RUNNING,
                user_attrs={"name": trial_name(number, params)},
                system_attrs={_RECORD: trial.model_dump(mode="json"), _SAMPLER: point.notes},
                **point.parameters(self._spec.space),
            ),
        )
        self.trials.append(trial)
        self._changed[number] = trial
        self._count(trial)
        self._points.append(point)
        self._tried.add(point.settings)
        return trial

    def update(self, trial: Trial) -> None:
        """Store a trial's progress. Its state comes last, as Optuna then allows no change."""
        stored = self._storage.get_trial_id_from_study_id_trial_number(self._id, trial.number)
        known = self.trials[trial.number].objective_by_rung
        for rung, value in trial.objective_by_rung.items():
            if rung not in known:
                self._storage.set_trial_intermediate_value(stored, rung, value)
        ended = trial.state in _ENDED and not trial.will_retry
        key = f"{_RECORD}:end" if ended else _RECORD
        self._storage.set_trial_system_attr(stored, key, trial.model_dump(mode="json"))
        if ended:
            values = None if trial.objective is None else [trial.objective]
            self._storage.set_trial_state_values(stored, _ENDED[trial.state], values)
        self._count(trial, instead_of=self.trials[trial.number])
        self.trials[trial.number] = self._changed[trial.number] = trial

    def close_budget(self, seconds: float) -> None:
        if seconds > self.closed_budget:
            self._storage.set_study_system_attr(self._id, _CLOSED, seconds)
            self.closed_budget, self.revision = seconds, self.revision + 1

    def close(self) -> None:
        self._storage.remove_session()
        self._storage.engine.dispose()

    def _count(self, trial: Trial, instead_of: Trial | None = None) -> None:
        if instead_of:
            self._by_state[instead_of.state].remove(trial.number)
        self._by_state[trial.state].add(trial.number)
        self.fit_seconds += trial.fit_seconds - (instead_of.fit_seconds if instead_of else 0)
        self.revision += 1

    def _history(self, values: Mapping[int, float]) -> list[FrozenTrial]:
        """Our samplers see only some of a long one, so that they do not slow down with it."""
        trials = self.trials
        if self._spec.search.sampler in OUR_SAMPLERS and len(trials) > sum(_SHOWN.values()):
            scores = values or {t.number: t.objective or 0 for t in self.in_state("complete")}
            best = heapq.nsmallest(_SHOWN["best"], scores, key=scores.__getitem__)
            latest = range(len(trials) - _SHOWN["latest"], len(trials))
            trials = [trials[k] for k in sorted({*range(_SHOWN["first"]), *best, *latest})]
        return [self._as_told(trial, values) for trial in trials]

    def _as_told(self, trial: Trial, values: Mapping[int, float]) -> FrozenTrial:
        point, told = self._points[trial.number], trial.number in values
        state = TrialState.COMPLETE if told else _ENDED.get(trial.state, TrialState.RUNNING)
        return _Told(
            number=trial.number,
            trial_id=trial.number,
            state=state,
            value=values.get(trial.number, trial.objective),
            datetime_start=self._opened,
            datetime_complete=self._opened if state.is_finished() else None,
            intermediate_values=trial.objective_by_rung,  # TPE ranks pruned trials by these
            user_attrs={},
            system_attrs=copy.deepcopy(point.notes),
            **point.parameters(self._spec.space),
        )


class _Told(FrozenTrial):
    """Made for one proposal. Its scratch study's copies would take a third of the time."""

    def __deepcopy__(self, memo: object) -> "_Told":
        return copy.copy(self)


def _record_of(stored: FrozenTrial) -> Trial:
    """The record at its end counts only if its state was stored too."""
    ours, first_release = (
        (f"{_RECORD}:end", "end") if stored.state.is_finished() else (_RECORD, "start")
    )
    fields = stored.system_attrs.get(ours) or stored.user_attrs[first_release]
    again = {"state": "running", "error": None, "will_retry": False}
    return Trial.model_validate(
        upgraded("record", fields, "A trial") | (again if fields.get("will_retry") else {})
    )
