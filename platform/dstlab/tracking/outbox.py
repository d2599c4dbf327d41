"""Records wait here for MLflow, so that training never does."""

import contextlib
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from typing import TYPE_CHECKING

from dstlab.errors import DstlabError, describe_failure

if TYPE_CHECKING:
    from dstlab.tracking.recorder import Recorder

_log = logging.getLogger(__name__)

Entry = Callable[["Recorder"], None]

_RETRY_SECONDS = 2
_PATIENCE_SECONDS, _HURRIED_SECONDS = 600, 20
_LULL_SECONDS = 0.05
_BEHIND_ENTRIES = 200  # several seconds' worth


class Outbox:
    """Hands entries to a recorder in order, on a thread of its own, until each has succeeded.

    One that the store refuses is tried once more, in case a user deleted its run, and then
    passed over. Until it has a recorder, it only collects them, and needs no MLflow.
    """

    def __init__(self) -> None:
        self._entries: deque[tuple[Entry, Hashable]] = deque()
        self._newest: dict[Hashable, Entry] = {}
        self._wake, self._closed = threading.Event(), threading.Event()
        self._lock, self._gate = threading.Lock(), threading.Lock()
        self._failure: str | None = None
        self._crash: Exception | None = None
        self._refusal: str | None = None
        self._is_second_try, self._resumed_at = False, -math.inf

    def deliver_to(self, recorder: "Recorder") -> None:
        threading.Thread(None, self._deliver, "dstlab-outbox", [recorder], daemon=True).start()

    @property
    def is_behind(self) -> bool:
        """Whether the store is away, or slower than the sweep."""
        return self._failure is not None or len(self._entries) > _BEHIND_ENTRIES

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Start no entry meanwhile. Threads share Python, and the search should come first."""
        with self._gate:
            yield
            self._resumed_at = time.monotonic()

    def holds(self, subject: Hashable) -> bool:
        return subject in self._newest

    def post(self, entry: Entry, subject: Hashable = None) -> None:
        """It supersedes the entries on the same `subject` that still wait."""
        with self._lock:
            self._entries.append((entry, subject))
            if subject is not None:
                self._newest[subject] = entry
        self._wake.set()

    def flush(self, hurry: threading.Event) -> None:
        """Wait until all is recorded. A store that is away gets ten minutes.

        In a `hurry` it gets none, and one that is only behind gets some seconds.
        """
        if self._failure is None and self.is_behind:
            _log.info("MLflow is catching up on %s records.", f"{len(self._entries):,}")
        answered = calm = time.monotonic()
        while self._entries:
            now = time.monotonic()
            answered, calm = (answered if self._failure else now), (calm if hurry.is_set() else now)
            if self._crash:
                raise _incomplete(describe_failure(self._crash)) from self._crash
            if self._failure and (hurry.is_set() or now > answered + _PATIENCE_SECONDS):
                raise _incomplete(f"the tracking store failed: {self._failure}")
            if now > calm + _HURRIED_SECONDS and self.is_behind:
                raise _incomplete(f"{len(self._entries):,} records were still waiting.")
            time.sleep(0.02)
        if self._refusal:
            raise _incomplete(f"the store refused a part: {self._refusal}")

    def close(self) -> None:
        self._closed.set()
        self._wake.set()

    def _deliver(self, recorder: "Recorder") -> None:
        while self._wake.wait() and not self._closed.is_set():
            self._wake.clear()
            while self._entries and not self._closed.is_set():
                entry, subject = self._entries[0]
                if self._newest.get(subject, entry) is not entry:
                    self._remove_first()
                    continue
                self._await_lull()
                try:
                    if self._try(entry, recorder):
                        self._remove_first()
                except Exception as crash:
                    _log.warning("Recording has stopped: %s", describe_failure(crash))
                    self._crash = crash
                    return

    def _await_lull(self) -> None:
        """Between pauses that follow close on each other, only one entry a second starts."""
        latest = time.monotonic() + 1
        while True:
            with self._gate:
                wait = min(self._resumed_at + _LULL_SECONDS, latest) - time.monotonic()
            if wait <= 0:
                return
            time.sleep(wait)

    def _remove_first(self) -> None:
        with self._lock:
            entry, subject = self._entries.popleft()
            if self._newest.get(subject) is entry:
                del self._newest[subject]

    def _try(self, entry: Entry, recorder: "Recorder") -> bool:
        """Whether that entry is done with."""
        from dstlab.tracking.client import STORE_FAILURES, will_not_pass

        try:
            if self._failure or self._is_second_try:  # a call that failed may have taken effect
                recorder.adopt_runs()
            entry(recorder)
        except STORE_FAILURES as error:
            if not will_not_pass(error):
                self._wait_for_store(error)
                return False
            if not self._is_second_try:
                self._is_second_try = True
                return False
            if not self._refusal:
                _log.warning("The tracking store refuses a record: %s", describe_failure(error))
            self._refusal = describe_failure(error)
        if self._failure:
            _log.info("The tracking store is back.")
        self._failure, self._is_second_try = None, False
        return True

    def _wait_for_store(self, error: Exception) -> None:
        if not self._failure:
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
