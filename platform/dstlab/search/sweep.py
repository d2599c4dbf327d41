"""Run a sweep from start to end, or from wherever it stopped."""

import contextlib
import dataclasses
import logging
import math
import time
from collections.abc import Callable

import pandas as pd
from filelock import Timeout

from dstlab.errors import DstlabError, InputError
from dstlab.search.cluster import check_address, check_workers, ray_session, warm_up_workers
from dstlab.search.plan import Plan
from dstlab.search.resuming import manifest_for
from dstlab.search.sampling import check_sampler, quiet_optuna
from dstlab.search.signals import handle_signals, stop_on_signals
from dstlab.search.starts import starting_points
from dstlab.search.study import Study
from dstlab.storage.files import write_atomically
from dstlab.table.access import is_simulated
from dstlab.tracking.fits import FitStore
from dstlab.tracking.reachability import check_server
from dstlab.tracking.records import Progress, Sweep
from dstlab.tracking.workspace import Workspace

_log = logging.getLogger(__name__)


def run_sweep(
    name: str,
    plan: Plan,
    table: pd.DataFrame,
    workspace: Workspace,
    ray_address: str | None,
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
        folder.mkdir(parents=True, exist_ok=True)
        try:
            stack.enter_context(workspace.driver_lock(name).acquire(timeout=1))
        except Timeout:
            raise InputError(f'The sweep "{name}" is running in another process.') from None
        stop = stack.enter_context(stop_on_signals())
        stack.enter_context(quiet_optuna())

        manifest = manifest_for(workspace, name, plan, simulated=is_simulated(table))
        plan = dataclasses.replace(plan, spec=manifest.spec)
        study = Study(folder / "study.db", name, plan.spec, starting_points(manifest))
        stack.enter_context(contextlib.closing(study))
        if unfinished := not study.is_finished:
            stack.enter_context(ray_session(address, workspace.root / "ray-home"))
            handle_signals(stop)  # Ray has put in a handler of its own for SIGTERM
            if address:
                check_workers()
            warm_up_workers()

        # Imported late, so that the workers load torch while this process loads MLflow and Tune.
        from dstlab.search.driver import Driver
        from dstlab.search.tuning import run_trials
        from dstlab.tracking.client import connect, store_errors, without_retries
        from dstlab.tracking.outbox import Outbox
        from dstlab.tracking.recorder import Recorder

        stack.enter_context(store_errors())
        recorder = Recorder(connect(workspace, create=True), workspace, manifest, table)
        write_atomically(workspace.manifest(name), manifest.model_dump_json(indent=1))
        workspace.note_store(name)
        recorder.start_sweep(plan.code.write)
        stack.enter_context(without_retries())
        outbox = stack.enter_context(contextlib.closing(Outbox(recorder)))
        driver = Driver(plan, manifest, study, FitStore(workspace.fits), outbox, deadline)
        if study.trials:
            _log.info('Resuming "%s", which has %d trials so far.', name, len(study.trials))

        def must_stop() -> bool:
            return stop.is_set() or time.monotonic() > deadline

        try:
            if unfinished and not driver.is_done and not must_stop():
                run_trials(plan, driver, must_stop, on_progress)
        except Exception:
            driver.finish("failed")
            stop.set()
            with contextlib.suppress(DstlabError):  # the first error is the cause
                outbox.flush(hurry=stop)
            raise
        result = driver.finish("interrupted" if stop.is_set() else "out_of_time")
        _log.info("This run trained %d fits.", driver.progress().fits_trained)
        outbox.flush(hurry=stop)
        return result
