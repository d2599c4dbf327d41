"""Run a driver's trials on Ray Tune."""

import contextlib
import math
import pickle
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ray
from ray import tune
from ray.tune import progress_reporter
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

from dstlab.compute.nodes import on_this_node
from dstlab.compute.share import Share
from dstlab.errors import DstlabError
from dstlab.record.versions import worker_versions
from dstlab.search.cluster import fit_task
from dstlab.search.driver import Driver
from dstlab.search.mailbox import Mailbox
from dstlab.search.plan import Plan
from dstlab.search.trainable import TrialActor, Work

_RETRIES = 5
_SPARE_SHARE = 0.125  # of the cores: so many fits wait their turn, so that no core waits for Tune
_SPARE_ACTORS = 16
_GRACE_SECONDS = 2  # after a stop, for the fits that have finished to be reported
_TunesDisplay: Any = getattr(progress_reporter, "TrialProgressCallback", tune.Callback)  # private


class _Over(Exception):  # noqa: N818
    """Leaves Tune's loop without its last snapshot, which takes longer the more trials it had."""


def run_trials(
    plan: Plan, driver: Driver, share: Share, mailbox: Mailbox, goes_on: Callable[[], bool]
) -> None:
    """Return when every trial has ended, or soon after `goes_on` is false. Ray must be running."""
    # The trials stay beside the driver, so that losing another node loses only fits.
    here = on_this_node()
    submit = _submitter(ray.put((plan.dataset, plan.code)), mailbox.actor)
    suggestions = _Suggestions(driver, share, goes_on)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            tune.run(
                tune.with_parameters(TrialActor, submit=submit),
                name="tune",
                storage_path=scratch,
                search_alg=suggestions,
                scheduler=_Judge(driver),
                callbacks=[_Watch(mailbox, driver, share, goes_on, suggestions.without_actor)],
                num_samples=-1,
                resources_per_trial=tune.PlacementGroupFactory([{"memory": 1e6, **here}]),
                reuse_actors=True,
                trial_dirname_creator=lambda trial: str(trial.trial_id),
                raise_on_failed_trial=False,
                verbose=0,
            )
    except _Over:
        pass
    except tune.TuneError as error:  # it wraps whatever the driver raised within Tune's loop
        raise error.__context__ or error from None


def _submitter(shared: Any, mailbox: Any) -> Callable[[int, bytes], Any]:
    expected = worker_versions()

    def run(data: Any, trial: int, job: bytes) -> bytes:
        from dstlab.record.versions import check_worker, worker_versions
        from dstlab.search.worker import run_fit

        check_worker(expected, worker_versions(), ray.util.get_node_ip_address())  # it may be new

        # Without waiting, since Ray lends a waiting task's core to another task.
        def send(epochs: Any) -> None:
            mailbox.put.remote(pickle.dumps(epochs))

        dataset, code = data
        code.install()
        return pickle.dumps(run_fit(dataset, trial, pickle.loads(job), send))

    task = fit_task(run).options(max_retries=_RETRIES)
    return lambda trial, job: task.remote(shared, trial, job)


class _Suggestions(Searcher):
    """Starts only as many trials as keep the cluster busy, so that the sampler knows the most."""

    def __init__(self, driver: Driver, share: Share, goes_on: Callable[[], bool]) -> None:
        super().__init__()
        self._driver, self._share, self._goes_on = driver, share, goes_on
        self.without_actor: set[str] = set()
        self._has_free_actor = False

    def suggest(self, trial_id: str) -> Any:
        # A free actor would otherwise go to a trial whose own is starting, and Tune would end that
        # one. With short trials no start would ever finish, and each takes seconds of CPU time.
        must_fill, self._has_free_actor = self._has_free_actor and bool(self.without_actor), False
        share = self._share
        spare = math.inf if must_fill else int(_SPARE_SHARE * share.cores)
        while share.has_room and (idle := share.idle_cores(self._driver.fits_in_flight)) >= -spare:
            if not (self._goes_on() and self._driver.has_trial):
                if self._driver.fits_in_flight:
                    break
                raise _Over
            with self._driver.undisturbed():
                number, rounds = self._driver.start_trial(idle)
            if rounds:
                self.without_actor.add(trial_id)
                pickled = [list(map(pickle.dumps, jobs)) for jobs in rounds]
                return {"work": Work(number, pickled, share.admit(trial_id, len(rounds[0])))}
            if self._driver.fits_in_flight:  # whose results should not wait for stored trials
                break
        return None

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        self.without_actor.discard(trial_id)
        self._share.release(trial_id)
        self._has_free_actor = not error

    def set_search_properties(self, *_: Any, **__: Any) -> bool:
        return True


class _Watch(_TunesDisplay):  # type: ignore[misc]
    """Between the steps of Tune's loop, it brings running fits' epochs, and ends the loop.

    It takes the place of Tune's own display, which would keep every trial even when silent.
    """

    def __init__(
        self,
        mailbox: Mailbox,
        driver: Driver,
        share: Share,
        goes_on: Callable[[], bool],
        without_actor: set[str],
    ) -> None:
        self._mailbox, self._driver, self._share, self._goes_on = mailbox, driver, share, goes_on
        self._without_actor, self._went_on = without_actor, time.monotonic()

    def on_trial_start(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        self._without_actor.discard(trial.trial_id)

    def on_trial_result(self, *_: Any, **__: Any) -> None:
        pass

    on_trial_complete = on_trial_result

    def on_step_end(self, iteration: int, trials: Any, **info: Any) -> None:
        if self._goes_on():
            self._went_on = time.monotonic()
        if self._driver.is_done or time.monotonic() > self._went_on + _GRACE_SECONDS:
            raise _Over
        self._share.refresh(self._driver.fits_in_flight, self._driver.usable_cores)
        for message in self._mailbox.take():
            self._driver.receive(pickle.loads(message))

    def on_trial_error(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        # Not get_pickled_error, which looks among Tune's snapshots, and we make none.
        file = trial.pickled_error_file
        error = pickle.loads(Path(file).read_bytes()) if file else None
        while isinstance(error, ray.exceptions.RayTaskError):
            error = error.cause
        if isinstance(error, DstlabError):
            raise error
        if error and not isinstance(error, ray.exceptions.RayError):
            raise DstlabError(f"A worker could not run a fit: {type(error).__name__}: {error}")
        self._driver.restart_trial(trial.config["work"].number)


class _Judge(FIFOScheduler):
    def __init__(self, driver: Driver) -> None:
        super().__init__()
        self._driver, self._has_spares = driver, False

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        with self._driver.undisturbed():
            while result["messages"]:  # which leaves none in the result that Tune keeps
                self._driver.receive(pickle.loads(result["messages"].pop()))
            goes_on = not result["round_is_over"] or self._driver.end_round(result["trial"])
        return self.CONTINUE if goes_on else self.STOP

    def choose_trial_to_run(self, tune_controller: Any) -> Any:
        """The newest, so that a free actor goes to one for which none is starting yet."""
        trials = reversed(tune_controller.get_trials())
        return next((trial for trial in trials if trial.status == trial.PENDING), None)

    def on_trial_add(self, tune_controller: Any, trial: Any) -> None:
        """Tune would keep every ended trial, and end all idle actors but one.

        It has no setting for either. If these private names change, that costs only memory, and
        two seconds for each new actor.
        """
        with contextlib.suppress(AttributeError):
            if not self._has_spares:
                tune_controller._actor_cache.increase_max(
                    trial.placement_group_factory, _SPARE_ACTORS
                )
                self._has_spares = True
            trials = tune_controller.get_trials()
            trials[:] = [each for each in trials if not each.is_finished()]
            tune_controller._stopped_trials.clear()
            tune_controller._trials_to_cache.clear()
