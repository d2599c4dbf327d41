"""Run a sweep from start to end, or from wherever it stopped."""

import contextlib
import dataclasses
import logging
import math
import time
import uuid
from collections.abc import Callable

import pandas as pd
import yaml
from filelock import Timeout
from mlflow import MlflowClient
from threadpoolctl import threadpool_limits

from dstlab.compute.session import Cluster
from dstlab.compute.signals import Stop, handle_signals, stop_on_signals
from dstlab.compute.tuning import run_fits
from dstlab.data.table.access import is_simulated
from dstlab.errors import DstlabError, InputError
from dstlab.record import workspace as files
from dstlab.record.fits import FitJob, FitStore
from dstlab.record.journal import Journal
from dstlab.record.progress import Progress
from dstlab.record.schema import Manifest, Sweep
from dstlab.record.workspace import Workspace
from dstlab.search.driver import Driver
from dstlab.search.plan import Plan
from dstlab.search.progress import ProgressMeter
from dstlab.search.resuming import (
    default_parallel,
    new_manifest,
    resumed_manifest,
)
from dstlab.search.samplers import quiet_optuna
from dstlab.search.study import Study, check_sampler
from dstlab.storage.files import write_atomically
from dstlab.storage.locks import check_locks
from dstlab.tracking.client import STORE_FAILURES, connect, store_errors, without_retries
from dstlab.tracking.layout import EXPERIMENT_KIND
from dstlab.tracking.mirror import Mirror
from dstlab.tracking.permissions import editing_sweep
from dstlab.tracking.reader import SweepReader, find_own_sweep
from dstlab.tracking.recorder import Recorder, experiment_for
from dstlab.training.results import Epoch

_log = logging.getLogger(__name__)

_PROGRESS_SECONDS = 1
_LEADERS = 5  # that `search.start_from` takes from another sweep


@dataclasses.dataclass(frozen=True)
class Launch:
    """One run of the command `dstlab sweep`. `presets` has the text of its preset, if any."""

    name: str
    plan: Plan
    presets: dict[str, str]
    table: pd.DataFrame
    workspace: Workspace
    cluster: Cluster
    take_over: bool
    on_progress: Callable[[Progress], None]


def run_sweep(launch: Launch) -> Sweep:
    workspace, name = launch.workspace, launch.name
    deadline = time.monotonic() + 60 * (launch.plan.spec.search.max_minutes or math.inf)
    with quiet_optuna():
        check_sampler(launch.plan.spec)
    workspace.create()
    with workspace.naming_a_full_disk(), contextlib.ExitStack() as stack:
        check_locks(workspace.root)
        stack.enter_context(_sole_driver(workspace, name))
        stop = stack.enter_context(stop_on_signals())
        stack.enter_context(quiet_optuna())
        stack.enter_context(threadpool_limits(1))  # a threaded sum depends on the number of cores
        stack.enter_context(store_errors())
        stack.callback(launch.cluster.close)

        client = connect(workspace, create=True)
        stored = find_own_sweep(client, workspace, name, take_over=launch.take_over)
        manifest = _manifest(launch, client, stored)
        handle_signals(stop)  # Ray may have started, and it puts in a handler of its own
        experiment = (
            stored.experiment if stored and stored.run else experiment_for(client, workspace, name)
        )
        with editing_sweep(name):  # a colleague's sweep is refused before anything is written
            client.set_experiment_tag(experiment, *EXPERIMENT_KIND)
        journal = _write_record(launch, manifest, stored)
        recorder = Recorder(client, experiment, workspace, manifest, launch.table)
        try:
            recorder.start_sweep(journal)
            study = Study(workspace.sweep_folder(name) / files.STUDY_FILE, name, manifest.spec)
            stack.callback(lambda: study.close(journal.trials.values()))
            plan = dataclasses.replace(launch.plan, spec=manifest.spec)
            driver = Driver(plan, manifest, journal, FitStore(workspace.fits), study)
        except Exception:
            with contextlib.suppress(*STORE_FAILURES):
                recorder.close_runs("failed")
            raise
        stack.enter_context(without_retries())
        mirror = Mirror(recorder, journal, stop.may_be_killed)
        stack.callback(mirror.close)
        try:
            _train(launch, driver, mirror, stop, deadline)
        except Exception:
            driver.finish("failed")
            stop.set()
            with contextlib.suppress(DstlabError):  # the first error is the cause
                mirror.flush(hurry=stop)
            raise
        _log.info("This run trained %d fits.", len(driver.trained))
        launch.cluster.close()  # its cores need not wait for MLflow
        mirror.flush(hurry=stop)
        return journal.sweep()


def _train(launch: Launch, driver: Driver, mirror: Mirror, stop: Stop, deadline: float) -> None:
    meter, shown_at = ProgressMeter(driver, deadline), -math.inf

    def goes_on() -> bool:
        nonlocal shown_at
        if stop.is_set() or time.monotonic() > deadline:
            # At once, since `ray job stop` leaves only three seconds in which to close the runs.
            driver.finish("interrupted" if stop.is_set() else "out_of_time")
            return False
        if time.monotonic() > shown_at + _PROGRESS_SECONDS:
            launch.on_progress(meter.read())
            shown_at = time.monotonic()
        return True

    def on_epochs(trial: int, job: FitJob, epochs: list[Epoch]) -> None:
        meter.add_epochs(trial, job, epochs)
        mirror.add_epochs(trial, job, epochs)

    if driver.wanted_fit(goes_on):  # a sweep whose fits are all stored needs no Ray
        cores = launch.cluster.start()
        handle_signals(stop)  # Ray has put in a handler of its own for SIGTERM
        mirror.start()  # only now, since a server's login may be in HOME, which Ray has borrowed
        run_fits(driver, cores, goes_on, on_epochs)
    driver.finish("failed")


def _sole_driver(workspace: Workspace, name: str) -> contextlib.AbstractContextManager[object]:
    workspace.sweep_folder(name).mkdir(parents=True, exist_ok=True)
    try:
        return workspace.driver_lock(name).acquire(timeout=1)
    except Timeout:
        raise InputError(f'The sweep "{name}" is running in another process.') from None


def _manifest(launch: Launch, client: MlflowClient, stored: SweepReader | None) -> Manifest:
    plan, search = launch.plan, launch.plan.spec.search
    if stored:
        manifest = resumed_manifest(
            stored.manifest, stored.journal.trials.values(), plan, launch.presets
        )
    else:
        simulated = is_simulated(launch.table)
        manifest = new_manifest(launch.name, plan, launch.presets, simulated=simulated)
    leaders = manifest.leaders
    if not stored or search.start_from != stored.manifest.spec.search.start_from:
        leaders = _leaders(client, launch.workspace, search.start_from) if search.start_from else ()
    parallel = search.parallel or manifest.parallel
    parallel = parallel or default_parallel(plan, launch.cluster.expected_cores())
    if parallel:
        _log.info("search.parallel is %d. The same value gives the same trials again.", parallel)
    if plan.spec.has_budget and not plan.spec.space.has_only_built_in_cells:
        _log.warning(
            "This sweep is not repeatable: the budget is charged the CPU time of your own "
            "modules, which varies from run to run."
        )
    launches = (*manifest.launches, uuid.uuid4().hex[:12])
    update = {"leaders": leaders, "parallel": parallel, "launches": launches}
    return manifest.model_copy(update=update)


def _leaders(
    client: MlflowClient, workspace: Workspace, name: str
) -> tuple[dict[str, object], ...]:
    """The settings of a sweep's best complete trials."""
    try:
        trials = SweepReader(client, workspace, name).summary.trials
    except InputError as error:
        raise InputError(f"search.start_from: {error}") from None
    if leaders := [trial.params for trial in trials if trial.state == "complete"]:
        return tuple(leaders[:_LEADERS])
    raise InputError(f'search.start_from: the sweep "{name}" has no complete trial yet.')


def _write_record(launch: Launch, manifest: Manifest, stored: SweepReader | None) -> Journal:
    """Fill the sweep's folder. What only MLflow has of the sweep comes back to the workspace."""
    folder, journal = launch.workspace.sweep_folder(launch.name), Journal(Sweep.of(manifest))
    if stored:
        stored.restore_fits()
        journal = stored.journal
        journal.summary = journal.summary.model_copy(update={"state": "running"})
        _log.info('Resuming "%s", which has %d trials so far.', launch.name, len(journal.trials))
    spec = yaml.safe_dump(manifest.spec.model_dump(mode="json"), sort_keys=False)
    write_atomically(folder / files.SPEC_FILE, spec)
    write_atomically(folder / files.TABLE_FILE, launch.table.to_parquet(compression="zstd"))
    launch.plan.code.write(folder / files.CODE_FOLDER)
    journal.start_writing(folder / files.JOURNAL_FILE)
    write_atomically(folder / files.MANIFEST_FILE, manifest.model_dump_json(indent=1))
    launch.workspace.note_store(launch.name)
    return journal
