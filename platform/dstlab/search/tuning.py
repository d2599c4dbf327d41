"""Run a driver's trials on Ray Tune."""

import math
import pickle
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ray
from ray import tune
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher
from ray.util.queue import Queue

from dstlab.errors import DstlabError
from dstlab.search.cluster import count_cpus, fit_task, on_this_node
from dstlab.search.driver import Driver
from dstlab.search.plan import Plan
from dstlab.search.trainable import TrialActor, Work
from dstlab.search.versions import worker_versions
from dstlab.tracking.environment import environment
from dstlab.tracking.records import Progress

_TUNE_SETTINGS = {
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",  # the driver does the recording
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "1000000",  # the study is what resumes, not Tune's snapshots
    "TUNE_MAX_PENDING_TRIALS_PG": "16",  # or a cluster would fill by one actor at a time
    "RAY_AIR_NEW_OUTPUT": "0",
}
_POLL_SECONDS, _PROGRESS_SECONDS = 0.2, 1
_RETRIES = 5


def run_trials(
    plan: Plan,
    driver: Driver,
    must_stop: Callable[[], bool],
    on_progress: Callable[[Progress], None],
) -> None:
    """Return when every trial has ended, or soon after `must_stop`. Ray must be running."""
    # The queue and the trials stay beside the driver, so that losing another node loses only fits.
    here = on_this_node()
    restarting = {"max_restarts": -1, "max_task_retries": -1}
    queue = Queue(actor_options={"num_cpus": 0, "resources": here, **restarting})
    inbox = _Inbox(queue, driver, on_progress)
    try:
        with environment(_TUNE_SETTINGS), tempfile.TemporaryDirectory() as scratch:
            tune.run(
                tune.with_parameters(
                    TrialActor,
                    submit=_submitter(ray.put((plan.dataset, plan.code)), queue),
                    queue=queue,
                ),
                name="tune",
                storage_path=scratch,
                search_alg=_Suggestions(driver),
                scheduler=_Judge(driver, inbox),
                callbacks=[inbox],
                stop=_Stopper(must_stop),
                num_samples=-1,
                resources_per_trial=tune.PlacementGroupFactory([{"memory": 1e6, **here}]),
                reuse_actors=True,
                trial_dirname_creator=lambda trial: str(trial.trial_id),
                raise_on_failed_trial=False,
                verbose=0,
            )
        inbox.drain()
    except tune.TuneError as error:  # it wraps whatever the driver raised within Tune's loop
        raise error.__context__ or error from None
    finally:
        queue.shutdown(force=True)


def _submitter(shared: Any, queue: Queue) -> Callable[[int, bytes], Any]:
    mailbox: Any = queue.actor
    expected = worker_versions()

    def run(data: Any, trial: int, job: bytes) -> bytes:
        from dstlab.search.versions import check_worker, worker_versions
        from dstlab.search.worker import run_fit

        check_worker(expected, worker_versions(), ray.util.get_node_ip_address())  # it may be new

        # Not queue.put, which waits: Ray lends a waiting task's core to another task.
        def send(epochs: Any) -> None:
            mailbox.put_nowait.remote(pickle.dumps(epochs))

        dataset, code = data
        code.install()
        return pickle.dumps(run_fit(dataset, trial, pickle.loads(job), send))

    task = fit_task(run).options(max_retries=_RETRIES)
    return lambda trial, job: task.remote(shared, trial, job)


class _Suggestions(Searcher):
    """Starts only as many trials as keep the cluster busy, so that the sampler knows the most."""

    def __init__(self, driver: Driver) -> None:
        super().__init__()
        self._driver, self._cpus, self._counted = driver, 0, -math.inf

    def suggest(self, trial_id: str) -> Any:
        if not self._driver.has_trial:
            return self.FINISHED if self._driver.is_done else None
        if time.monotonic() - self._counted > 5:  # workers may join and leave
            self._cpus, self._counted = count_cpus(), time.monotonic()
        if (idle := self._cpus - self._driver.fits_in_flight) < 0:
            return None
        number, rounds = self._driver.start_trial(idle)
        return {"work": Work(number, [[pickle.dumps(job) for job in jobs] for jobs in rounds])}

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        """The driver has judged the trial already."""

    def set_search_properties(self, *_: Any, **__: Any) -> bool:
        return True


class _Inbox(tune.Callback):
    """Passes the workers' messages to the driver, between the steps of Tune's loop."""

    def __init__(
        self, queue: Queue, driver: Driver, on_progress: Callable[[Progress], None]
    ) -> None:
        self._queue, self._driver, self._on_progress = queue, driver, on_progress
        self._polled = self._shown = 0.0

    def drain(self) -> None:
        if waiting := self._queue.qsize():
            for message in self._queue.get_nowait_batch(waiting):
                self._driver.receive(pickle.loads(message))

    def on_step_end(self, iteration: int, trials: Any, **info: Any) -> None:
        if time.monotonic() - self._polled > _POLL_SECONDS:
            self.drain()
            self._polled = time.monotonic()
        if time.monotonic() - self._shown > _PROGRESS_SECONDS:
            self._on_progress(self._driver.progress())
            self._shown = time.monotonic()

    def on_trial_error(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        self.drain()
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
    def __init__(self, driver: Driver, inbox: _Inbox) -> None:
        super().__init__()
        self._driver, self._inbox = driver, inbox

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        self._inbox.drain()
        return self.CONTINUE if self._driver.end_round(result["trial"]) else self.STOP


class _Stopper(tune.Stopper):
    def __init__(self, must_stop: Callable[[], bool]) -> None:
        self._must_stop = must_stop

    def __call__(self, trial_id: str, result: Any) -> bool:
        return False

    def stop_all(self) -> bool:
        return self._must_stop()

    def __reduce__(self) -> Any:
        return tune.stopper.NoopStopper, ()  # Tune pickles its stopper, and ours holds an event
