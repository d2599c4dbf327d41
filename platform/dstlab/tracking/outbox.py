"""Records wait here for MLflow, so that training never does."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable

from dstlab.errors import DstlabError
from dstlab.tracking.client import STORE_FAILURES, describe_failure, will_not_pass
from dstlab.tracking.recorder import Recorder

_log = logging.getLogger(__name__)

Entry = Callable[[Recorder], None]

_RETRY_SECONDS = 2
_PATIENCE_SECONDS = 600


class Outbox:
    """Hands entries to a recorder in order, on a thread of its own, until each has succeeded.

    One that the store refuses is tried once more, in case a user deleted its run, and then
    passed over.
    """

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._entries: deque[Entry] = deque()
        self._wake, self._closed = threading.Event(), threading.Event()
        self._failure: str | None = None
        self._crash: Exception | None = None
        self._refusal: Exception | None = None
        self._is_second_try = False
        threading.Thread(target=self._deliver, name="dstlab-outbox", daemon=True).start()

    @property
    def is_away(self) -> bool:
        """Whether the store refused the last attempt."""
        return self._failure is not None

    def post(self, entry: Entry) -> None:
        self._entries.append(entry)
        self._wake.set()

    def flush(self, hurry: threading.Event) -> None:
        """Wait until all is recorded. A store that is away gets ten minutes, or none in a hurry."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while self._entries:
            if self._crash:
                raise _incomplete(describe_failure(self._crash)) from self._crash
            if not self.is_away:
                deadline = time.monotonic() + _PATIENCE_SECONDS
            elif hurry.is_set() or time.monotonic() > deadline:
                raise _incomplete(f"the tracking store failed: {self._failure}")
            time.sleep(0.02)
        if self._refusal:
            raise _incomplete(f"the store refused a part: {describe_failure(self._refusal)}")

    def close(self) -> None:
        self._closed.set()
        self._wake.set()

    def _deliver(self) -> None:
        while self._wake.wait() and not self._closed.is_set():
            self._wake.clear()
            while self._entries and not self._closed.is_set():
                try:
                    self._attempt(self._entries[0])
                except Exception as crash:
                    _log.warning("Recording has stopped: %s", describe_failure(crash))
                    self._crash = crash
                    return

    def _attempt(self, entry: Entry) -> None:
        try:
            if self.is_away or self._is_second_try:  # a call that failed may have taken effect
                self._recorder.adopt_runs()
            entry(self._recorder)
        except STORE_FAILURES as error:
            if not will_not_pass(error):
                self._wait_for_store(error)
                return
            if not self._is_second_try:
                self._is_second_try = True
                return
            if not self._refusal:
                _log.warning("The tracking store refuses a record: %s", describe_failure(error))
            self._refusal = error
        if self.is_away:
            _log.info("The tracking store is back.")
        self._failure, self._is_second_try = None, False
        self._entries.popleft()

    def _wait_for_store(self, error: Exception) -> None:
        if not self.is_away:
            _log.warning(
                "The tracking store failed: %s Training goes on, and the record will catch up.",
                describe_failure(error),
            )
        self._failure = describe_failure(error)
        self._closed.wait(_RETRY_SECONDS)


def _incomplete(cause: str) -> DstlabError:
    return DstlabError(
        f"MLflow's record is incomplete: {cause} "
        "Finished fits are kept, and the same command completes the record."
    )
