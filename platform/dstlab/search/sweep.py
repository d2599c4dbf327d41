"""Run a sweep from start to end, or from wherever it stopped."""

import contextlib
import dataclasses
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd
from filelock import Timeout

from dstlab.compute.session import check_address, ray_session, while_ray_starts
from dstlab.data.table.access import is_simulated
from dstlab.errors import DstlabError, InputError
from dstlab.record.fits import FitStore
from dstlab.record.schema import Manifest, Progress, Sweep
from dstlab.record.workspace import Workspace
from dstlab.search.cluster import check_workers
from dstlab.search.driver import Driver
from dstlab.search.mailbox import Mailbox
from dstlab.search.plan import Plan
from dstlab.search.resuming import manifest_for
from dstlab.search.sampling import check_sampler, quiet_optuna
from dstlab.search.signals import handle_signals, stop_on_signals
from dstlab.search.starts import starting_points
from dstlab.search.study import Study
from dstlab.storage.files import write_atomically
from dstlab.storage.locks import check_locks
from dstlab.tracking.environment import mlflow_defaults
from dstlab.tracking.outbox import Outbox
from dstlab.tracking.reachability import check_server

_log = logging.getLogger(__name__)

_STUDY_FILE = "study.db"
_PROGRESS_SECONDS = 1


def run_sweep(
    name: str,
    plan: Plan,
    table: pd.DataFrame,
    workspace: Workspace,
    ray_address: str | None,
    cpus: int | None,
    on_progress: Callable[[Progress], None],
) -> Sweep:
    deadline = time.monotonic() + 60 * (plan.spec.search.max_minutes or math.inf)
    check_sampler(plan.spec)
    address = check_address(ray_address)
    if workspace.server:
        check_server(workspace.server)
    folder = workspace.sweep_folder(name)
    workspace.create()
    with workspace.naming_a_full_disk(), contextlib.ExitStack() as stack:
        check_locks(workspace.root)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            stack.enter_context(workspace.driver_lock(name).acquire(timeout=1))
        except Timeout:
            raise InputError(f'The sweep "{name}" is running in another process.') from None
        stop = stack.enter_context(stop_on_signals())
        stack.enter_context(quiet_optuna())
        stack.enter_context(mlflow_defaults())

        manifest = manifest_for(workspace, name, plan, simulated=is_simulated(table))
        plan = dataclasses.replace(plan, spec=manifest.spec)
        outbox = stack.enter_context(contextlib.closing(Outbox()))
        cluster = stack.enter_context(contextlib.ExitStack())
        with _undone_on_error(workspace, manifest):
            study = Study(folder / _STUDY_FILE, name, plan.spec, starting_points(manifest))
            stack.callback(study.close)
            if study.trials:
                _log.info('Resuming "%s", which has %d trials so far.', name, len(study.trials))
            driver = Driver(plan, manifest, study, FitStore(workspace.fits), outbox, deadline)
            goes_on = _Pulse(driver, stop, deadline, on_progress)
            if trains := driver.needs_workers(goes_on):
                home, inputs = workspace.root / "ray-home", plan.dataset.features.nbytes
                with while_ray_starts(lambda: _prepare_mlflow(workspace)):
                    share = cluster.enter_context(ray_session(address, home, cpus, inputs))
                    handle_signals(stop)  # Ray has put in a handler of its own for SIGTERM
                    if address:
                        check_workers()
                    mailbox = cluster.enter_context(contextlib.closing(Mailbox()))
                    mailbox.warm_up_workers(share.cores)

            # Imported late, so that the workers load torch while this process loads the rest.
            from dstlab.tracking.client import connect, store_errors, without_retries
            from dstlab.tracking.recorder import Recorder

            stack.enter_context(store_errors())
            recorder = Recorder(connect(workspace, create=True), workspace, manifest, table)
        workspace.note_store(name)
        recorder.start_sweep(plan.code.write)
        stack.enter_context(without_retries())
        outbox.deliver_to(recorder)
        try:
            if trains and goes_on():
                from dstlab.search.tuning import run_trials

                run_trials(plan, driver, share, mailbox, goes_on)
        except Exception:
            driver.finish("failed")
            stop.set()
            with contextlib.suppress(DstlabError):  # the first error is the cause
                outbox.flush(hurry=stop)
            raise
        result = driver.finish("interrupted" if stop.is_set() else "out_of_time")
        _log.info("This run trained %d fits.", driver.progress().fits_trained)
        cluster.close()  # its cores need not wait for the record
        outbox.flush(hurry=stop)
        return result


@dataclasses.dataclass
class _Pulse:
    """Says whether the sweep goes on, and shows its progress about once a second."""

    driver: Driver
    stop: threading.Event
    deadline: float
    on_progress: Callable[[Progress], None]
    shown: float = -math.inf

    def __call__(self) -> bool:
        if time.monotonic() - self.shown > _PROGRESS_SECONDS:
            self.on_progress(self.driver.progress())
            self.shown = time.monotonic()
        return not self.stop.is_set() and time.monotonic() <= self.deadline


@contextlib.contextmanager
def _undone_on_error(workspace: Workspace, manifest: Manifest) -> Iterator[None]:
    """Store the manifest. A new sweep that Ray or MLflow then refuses does not keep its name."""
    path = workspace.manifest(manifest.name)
    is_new = not any(map(Path.exists, files := (path.with_name(_STUDY_FILE), path)))
    write_atomically(path, manifest.model_dump_json(indent=1))
    try:
        yield
    except Exception:
        for file in files if is_new else ():
            file.unlink(missing_ok=True)
        raise


def _prepare_mlflow(workspace: Workspace) -> None:
    """Import it and make a local database. A failure shows when the driver connects."""
    from dstlab.tracking.client import connect, store_errors

    if not workspace.server:  # whose login may be in HOME, which is Ray's just now
        with store_errors():
            connect(workspace, create=True)
