"""Keep MLflow up to date with a sweep's journal, on a thread, so that training never waits."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable

from dstlab.errors import DstlabError, describe_failure
from dstlab.record.fits import FitJob
from dstlab.record.journal import Journal, as_seen
from dstlab.tracking.client import is_refusal, is_store_failure
from dstlab.tracking.recorder import Recorder
from dstlab.training.results import Epoch

_log = logging.getLogger(__name__)

_RETRY_SECONDS = 2
_LULL_SECONDS, _LONGEST_WAIT_SECONDS = 0.2, 3
_SWEEP_SECONDS = 10  # between two uploads of the journal, unless a trial completes
_PATIENCE_SECONDS, _HURRIED_SECONDS = 600, 20


class Mirror:
    """It notes which trials have changed, and copies each as it stands when its turn comes.

    While the store is away, it tries again and again. What the store refuses is passed over.
    While the process `may_be_killed`, it opens no runs, since they would stay open.
    """

    def __init__(
        self, recorder: Recorder, journal: Journal, may_be_killed: Callable[[], bool]
    ) -> None:
        self._recorder, self._journal, self._may_be_killed = recorder, journal, may_be_killed
        self._changed = dict.fromkeys(journal.trials)  # a set that keeps its order
        self._curves: dict[int, dict[str, list[Epoch]]] = {}  # of running fits, by trial and key
        self._recorded_size, self._recorded_at, self._recorded_complete = 0, -math.inf, 0
        self._has_closed_runs, self._noticed_at = False, -math.inf
        self._hurry = threading.Event()
        self._failure: str | None = None
        self._refusal: str | None = None
        self._crash: Exception | None = None
        self._wake, self._closed = threading.Event(), threading.Event()
        journal.on_change = self._notice
        self._thread = threading.Thread(target=self._run, name="dstlab-mirror", daemon=True)

    def start(self) -> None:
        if not self._thread.ident:
            self._thread.start()

    def add_epochs(self, trial: int, job: FitJob, epochs: list[Epoch]) -> None:
        self._curves.setdefault(trial, {}).setdefault(job.key, []).extend(epochs)
        self._notice([trial])

    def flush(self, hurry: threading.Event) -> None:
        """Wait until a sweep that has stopped is in MLflow. A store that is away gets ten minutes.

        In a `hurry` it gets none, and one that is only behind gets some seconds.
        """
        self._hurry = hurry
        self.start()
        if self._failure is None and len(self._changed) > 20:
            _log.info("MLflow is catching up on %s trials.", f"{len(self._changed):,}")
        answered = calm = time.monotonic()
        while self._thread.is_alive():
            now = time.monotonic()
            answered, calm = (answered if self._failure else now), (calm if hurry.is_set() else now)
            if self._failure and (hurry.is_set() or now > answered + _PATIENCE_SECONDS):
                raise _incomplete(f"the tracking store failed: {self._failure}")
            if now > calm + _HURRIED_SECONDS:
                raise _incomplete(f"{len(self._changed):,} trials were still waiting.")
            self._thread.join(0.05)
        if self._crash:
            raise _incomplete(describe_failure(self._crash)) from self._crash
        if self._refusal:
            raise _incomplete(f"the store refused a part: {self._refusal}")

    def close(self) -> None:
        self._closed.set()
        self._wake.set()

    def _notice(self, trials: Iterable[int]) -> None:
        self._changed.update(dict.fromkeys(trials))
        self._noticed_at = time.monotonic()
        self._wake.set()

    def _run(self) -> None:
        try:
            while not self._closed.is_set() and not self._catch_up():
                self._wake.wait(1)
                self._wake.clear()
        except Exception as crash:
            _log.warning("Recording has stopped: %s", describe_failure(crash))
            self._crash = crash

    def _catch_up(self) -> bool:
        """Copy the trials, and then the journal as far as they go. Returns whether that is all."""
        summary, size = self._journal.summary, self._journal.size
        if has_stopped := summary.state != "running":
            self._notice(list(self._journal.open_trials))
        for number in list(self._changed):
            self._await_lull()
            while self._may_be_killed():
                self._close_runs_if_stopped_early()
                time.sleep(0.05)
            self._close_runs_if_stopped_early()
            del self._changed[number]
            self._attempt(lambda number=number: self._record_trial(number))  # type: ignore[misc]
        is_due = time.monotonic() > self._recorded_at + _SWEEP_SECONDS
        is_due |= summary.complete_trials != self._recorded_complete
        if has_stopped or (is_due and size != self._recorded_size):
            state = summary.state
            self._attempt(lambda: self._recorder.record_sweep(self._journal.sweep(state), size))
            self._recorded_size, self._recorded_at = size, time.monotonic()
            self._recorded_complete = summary.complete_trials
        return has_stopped

    def _await_lull(self) -> None:
        """Threads share Python, so a busy search is interrupted only every few seconds."""
        latest = time.monotonic() + _LONGEST_WAIT_SECONDS
        while self._journal.summary.state == "running":
            if (wait := min(self._noticed_at + _LULL_SECONDS, latest) - time.monotonic()) <= 0:
                return
            time.sleep(wait)

    def _close_runs_if_stopped_early(self) -> None:
        """This comes before all else, since the process may be about to be killed."""
        state = self._journal.summary.state
        if state == "complete" and self._hurry.is_set():  # and the copy is still behind
            state = "interrupted"
        if state not in ("running", "complete") and not self._has_closed_runs:
            self._has_closed_runs = True
            self._attempt(lambda: self._recorder.close_runs(state))

    def _record_trial(self, number: int) -> None:
        trial = as_seen(self._journal.trials[number], self._journal.summary.state)
        curves = self._curves.get(number, {})
        if trial.state != "running":
            self._curves.pop(number, None)
        self._recorder.record_trial(trial, curves)

    def _attempt(self, record: Callable[[], None]) -> None:
        is_second_try = False
        while not self._closed.is_set():
            try:
                # A call that failed may have taken effect, or a user may have deleted its run.
                if self._failure or is_second_try:
                    self._recorder.find_runs()
                record()
            except Exception as error:
                if not is_store_failure(error):
                    raise
                if not is_refusal(error):
                    self._wait_for_store(error)
                    continue
                if not is_second_try:
                    is_second_try = True
                    continue
                if not self._refusal:
                    _log.warning("The tracking store refuses a record: %s", describe_failure(error))
                self._refusal = describe_failure(error)
            if self._failure:
                _log.info("The tracking store is back.")
            self._failure = None
            return

    def _wait_for_store(self, error: Exception) -> None:
        if not self._failure:
            _log.warning(
                "The tracking store failed: %s Training goes on, and MLflow will catch up.",
                describe_failure(error),
            )
        self._failure = describe_failure(error)
        self._closed.wait(_RETRY_SECONDS)


def _incomplete(cause: str) -> DstlabError:
    return DstlabError(
        f"MLflow's copy of the sweep is incomplete: {cause} "
        "Finished fits are kept, and the same command completes the copy."
    )
