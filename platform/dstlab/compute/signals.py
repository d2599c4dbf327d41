"""Turn Ctrl-C, SIGTERM and a hang-up into a request, which the driver meets between writes."""

import contextlib
import signal
import threading
from collections.abc import Iterator

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def handle_signals(stop: threading.Event) -> None:
    def request_stop(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    if threading.current_thread() is threading.main_thread():
        for number in _SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, request_stop)


@contextlib.contextmanager
def stop_on_signals() -> Iterator[threading.Event]:
    """An event that the first Ctrl-C or SIGTERM sets. A second one interrupts at once."""
    stop = threading.Event()
    # Tune takes SIGUSR1, and does not give it back.
    handlers = {number: signal.getsignal(number) for number in (*_SIGNALS, signal.SIGUSR1)}
    handle_signals(stop)
    try:
        yield stop
    finally:
        if threading.current_thread() is threading.main_thread():
            for number, handler in handlers.items():
                signal.signal(number, handler)
