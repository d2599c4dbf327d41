"""Run a sweep from start to end, or from wherever it stopped."""

import contextlib
import logging
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

import optuna
import pandas as pd
from filelock import Timeout

from dstlab.data.table import is_simulated
from dstlab.errors import InputError
from dstlab.search.cluster import check_address, ray_session
from dstlab.search.driver import Driver, Progress
from dstlab.search.plan import Plan
from dstlab.search.resuming import manifest_for
from dstlab.search.study import Study
from dstlab.search.tuning import run_trials
from dstlab.tracking.client import connect
from dstlab.tracking.fits import FitStore
from dstlab.tracking.layout import MANIFEST_FILE
from dstlab.tracking.recorder import Recorder
from dstlab.tracking.records import Sweep
from dstlab.tracking.workspace import Workspace, write_atomically

_log = logging.getLogger(__name__)


def run_sweep(
    name: str,
    plan: Plan,
    table: pd.DataFrame,
    workspace: Workspace,
    ray_address: str | None,
    on_progress: Callable[[Progress], None],
) -> Sweep:
    address = check_address(ray_address)
    folder = workspace.sweep_folder(name)
    workspace.create()
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(workspace.driver_lock(name).acquire(timeout=1))
        except Timeout:
            raise InputError(f'The sweep "{name}" is running in another process.') from None
        stop = stack.enter_context(_stop_on_signals())
        stack.enter_context(_quiet_optuna())

        manifest = manifest_for(folder / MANIFEST_FILE, name, plan, simulated=is_simulated(table))
        recorder = Recorder(connect(workspace, create=True), workspace, manifest)
        write_atomically(folder / MANIFEST_FILE, manifest.model_dump_json(indent=1))
        recorder.start_sweep(table)
        study = stack.enter_context(contextlib.closing(Study(folder / "study.db", plan.spec)))
        driver = Driver(plan, manifest, study, FitStore(workspace.fits), recorder)
        if study.trials:
            _log.info('Resuming "%s": trials left to run: %d.', name, driver.trials_to_start)

        try:
            if driver.trials_to_start and not stop.is_set():
                with (
                    ray_session(address, workspace.root / "ray-home"),
                    tempfile.TemporaryDirectory() as scratch,
                ):
                    _handle_signals(stop)  # Ray has put in a handler of its own for SIGTERM
                    run_trials(plan, driver, Path(scratch), stop, on_progress)
        except BaseException as error:
            driver.finish(crashed=isinstance(error, Exception))
            raise
        return driver.finish()


_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def _handle_signals(stop: threading.Event) -> None:
    def request_stop(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    if threading.current_thread() is threading.main_thread():
        for number in _SIGNALS:
            signal.signal(number, request_stop)


@contextlib.contextmanager
def _stop_on_signals() -> Iterator[threading.Event]:
    """An event that the first Ctrl-C or SIGTERM sets. A second one interrupts at once."""
    stop = threading.Event()
    handlers = {number: signal.getsignal(number) for number in (*_SIGNALS, signal.SIGUSR1)}
    _handle_signals(stop)
    try:
        yield stop
    finally:
        if threading.current_thread() is threading.main_thread():
            for number, handler in handlers.items():
                signal.signal(number, handler)


@contextlib.contextmanager
def _quiet_optuna() -> Iterator[None]:
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(level)
