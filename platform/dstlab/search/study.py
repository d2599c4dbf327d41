"""The Optuna study: the durable record of which trials a sweep has, and how each ended."""

import statistics
from pathlib import Path

import optuna
from optuna.trial import TrialState, create_trial

from dstlab.search.sampling import Sampler
from dstlab.search.spec import Spec
from dstlab.tracking.records import Trial
from dstlab.training.settings import Settings

_STATES = {"complete": TrialState.COMPLETE, "pruned": TrialState.PRUNED, "failed": TrialState.FAIL}


class Study:
    """`trials` holds each trial's record, by number. One that a driver left open is "running"."""

    def __init__(self, path: Path, spec: Spec) -> None:
        self._storage = optuna.storages.RDBStorage(f"sqlite:///{path}")
        self._study = optuna.create_study(
            storage=self._storage, study_name="sweep", direction="minimize", load_if_exists=True
        )
        self._id = self._storage.get_study_id_from_name("sweep")
        self._sampler, self._planned = Sampler(spec), spec.trials
        self.trials = [
            Trial.model_validate(
                stored.user_attrs["end" if stored.state.is_finished() else "start"]
            )
            for stored in self._study.get_trials(deepcopy=False)
        ]
        self._tried = {Settings(**trial.params) for trial in self.trials}

    @property
    def trials_left(self) -> int:
        """Those that are running, and those that are yet to begin."""
        running = sum(trial.state == "running" for trial in self.trials)
        return running + max(0, self._planned - len(self.trials))

    def begin(self) -> Trial:
        """Sample a new trial, and store it in one transaction."""
        number = len(self.trials)
        point = self._sampler.propose(
            number, self._tried, lambda: self._study.get_trials(deepcopy=False)
        )
        trial = Trial(number=number, state="running", params=point.settings.model_dump(mode="json"))
        self._study.add_trial(
            create_trial(
                state=TrialState.RUNNING,
                params=point.params,
                distributions=point.distributions,
                user_attrs={"start": trial.model_dump(mode="json")},
            )
        )
        self.trials.append(trial)
        self._tried.add(point.settings)
        return trial

    def update(self, trial: Trial) -> None:
        """Note a trial's progress, and store it if it has ended."""
        if trial.state in _STATES:
            stored = self._storage.get_trial_id_from_study_id_trial_number(self._id, trial.number)
            if folds := trial.fold_objective:
                # TPE ranks pruned trials by how far they came, and then by this.
                self._storage.set_trial_intermediate_value(
                    stored, len(folds), statistics.fmean(folds)
                )
            self._storage.set_trial_user_attr(stored, "end", trial.model_dump(mode="json"))
            values = None if trial.objective is None else [trial.objective]
            self._storage.set_trial_state_values(stored, _STATES[trial.state], values)
        self.trials[trial.number] = trial

    def close(self) -> None:
        self._storage.remove_session()
        self._storage.engine.dispose()
