"""Turn Ctrl-C, SIGTERM and a hang-up into a request, which the driver meets between writes."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_KILL_SECONDS = 4  # `ray job stop` sends SIGKILL three seconds after SIGTERM


class Stop(threading.Event):
    """A request to stop."""

    terminated_at = -math.inf

    def may_be_killed(self) -> bool:
        """Whether SIGTERM came so lately that a SIGKILL may be about to follow."""
        return time.monotonic() < self.terminated_at + _KILL_SECONDS


def handle_signals(stop: Stop) -> None:
    def request_stop(number: int, _: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        if number == signal.SIGTERM:
            stop.terminated_at = time.monotonic()
        stop.set()

    if threading.current_thread() is threading.main_thread():
        for number in _SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, request_stop)


@contextlib.contextmanager
def stop_on_signals() -> Iterator[Stop]:
    """An event that the first Ctrl-C or SIGTERM sets. A second one interrupts at once."""
    stop = Stop()
    # Tune takes SIGUSR1, and does not give it back.
    handlers = {number: signal.getsignal(number) for number in (*_SIGNALS, signal.SIGUSR1)}
    handle_signals(stop)
    try:
        yield stop
    finally:
        if threading.current_thread() is threading.main_thread():
            for number, handler in handlers.items():
                signal.signal(number, handler)
