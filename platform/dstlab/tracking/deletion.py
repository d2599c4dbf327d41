"""Delete a sweep: its runs, its folder, and the fits that no other sweep may need."""

import contextlib
import logging
import shutil
import uuid
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar
from urllib.parse import unquote, urlsplit

from filelock import Timeout
from mlflow import MlflowClient
from mlflow.entities import Experiment, Run, ViewType

from dstlab.display import Result
from dstlab.errors import InputError
from dstlab.record.fits import FitStore
from dstlab.record.schema import Manifest
from dstlab.record.workspace import Workspace
from dstlab.search.ladder import Ladder
from dstlab.tracking import layout
from dstlab.tracking.client import artifacts_at, every, search_runs
from dstlab.tracking.purge import purge
from dstlab.tracking.reader import SweepReader, sweep_runs

_log = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Deletion(Result):
    """What `delete` removed.

    Attributes:
        sweep: The name of the sweep.
        runs: The number of MLflow runs that were deleted.
        fits: The number of stored fits that were deleted.
        shared_fits: The number of its fits that were kept, because other sweeps use them.

    Examples:
        >>> dstlab.delete("example")
        Deletion(sweep='example', runs=9, fits=6, shared_fits=0)
    """

    sweep: str
    runs: int
    fits: int
    shared_fits: int

    _brief: ClassVar[tuple[str, ...]] = ("sweep", "runs", "fits", "shared_fits")


def delete_sweep(
    client: MlflowClient,
    workspace: Workspace,
    name: str,
    model_locations: Collection[str],
    *,
    take_over: bool,
) -> Deletion:
    """A run that holds one of the `model_locations` stays. If cut short, it can be repeated."""
    if not (manifest := workspace.read_manifest(name)):
        runs = _delete_recorded(client, workspace, name, model_locations, take_over=take_over)
        return Deletion(name, runs, 0, 0)
    _check_store(client, workspace, manifest)
    sweep = SweepReader(client, workspace, name, sweep_runs(client, manifest.id))
    sweep.require_not_running_elsewhere("delete", take_over=take_over)
    others = filter(None, map(workspace.read_manifest, set(workspace.sweep_names()) - {name}))
    alike = [other for other in others if other.data_hash == manifest.data_hash]
    with contextlib.ExitStack() as locks:
        for each in (manifest, *alike):
            try:
                locks.enter_context(workspace.driver_lock(each.name).acquire(timeout=0))
            except Timeout:
                why = "" if each is manifest else f', and may share fits with "{name}"'
                raise InputError(
                    f'The sweep "{each.name}" is running{why}. Stop it first.'
                ) from None
        try:
            own = _keys(client, workspace, name)
            shared = own & set().union(*(_keys(client, workspace, other.name) for other in alike))
        except InputError as error:
            _log.warning("Its fits stay, as there is no telling which are used. %s", error)
            own = shared = set()
        runs = _delete_runs(client, name, manifest.id, model_locations)
        FitStore(workspace.fits).remove(own - shared)
        if not any(each.is_file() for each in (workspace.artifacts / name).rglob("*")):
            shutil.rmtree(workspace.artifacts / name, ignore_errors=True)
        shutil.rmtree(workspace.sweep_folder(name))
    return Deletion(name, runs, len(own - shared), len(shared))


def _delete_recorded(
    client: MlflowClient, workspace: Workspace, name: str, kept: Collection[str], *, take_over: bool
) -> int:
    """Delete a sweep that only MLflow has. Its name may be all that is left, in MLflow's bin."""
    experiment = client.get_experiment_by_name(layout.EXPERIMENT_PREFIX + name)
    if experiment and experiment.lifecycle_stage != "active":
        _free_name(client, experiment, uuid.uuid4().hex)
        return 0
    sweep = SweepReader(client, workspace, name)
    sweep.require_not_running_elsewhere("delete", take_over=take_over)
    sweep_id = client.get_run(sweep.run_id).data.tags.get(layout.SWEEP_ID, "")
    return _delete_runs(client, name, sweep_id if sweep_id.isalnum() else sweep.manifest.id, kept)


def _check_store(client: MlflowClient, workspace: Workspace, manifest: Manifest) -> None:
    """Refuse to delete half of a sweep, or the files of the workspace that this is a copy of."""
    run, name = next(search_runs(client, None, sweep_id=manifest.id), None), manifest.name
    if not run and not workspace.server and (store := workspace.noted_store(name)):
        raise InputError(f'The sweep "{name}" is recorded at {store}. Give that as --tracking-uri.')
    if run and (uri := urlsplit(run.info.artifact_uri)).scheme == "file":
        folder = Path(unquote(uri.path)).parents[1]
        if (
            folder.is_dir()
            and folder.parent.name == "artifacts"
            and folder.parent != workspace.artifacts
        ):
            raise InputError(f'The runs of "{name}" belong to the workspace {folder.parents[1]}.')


def _keys(client: MlflowClient, workspace: Workspace, name: str) -> set[str]:
    """Those of the stored fits that a sweep's trials have, or would have at a higher rung."""
    sweep, store = SweepReader(client, workspace, name, runs=[]), FitStore(workspace.fits)
    ladder, trials = Ladder.of(sweep.manifest), sweep.journal.trials.values()
    jobs = (job for trial in trials for rung in ladder.rungs for job in ladder.jobs(trial, rung))
    return {job.key for job in jobs if job in store}


def _delete_runs(client: MlflowClient, name: str, sweep_id: str, kept: Collection[str]) -> int:
    count, query = 0, f"tags.`{layout.SWEEP_ID}` = '{sweep_id}'"
    for experiment in every(client.search_experiments, view_type=ViewType.ALL):
        runs = list(every(client.search_runs, [experiment.experiment_id], query, ViewType.ALL))
        # The sweep's own run goes last, so that it can be found until then.
        for run in sorted(runs, key=lambda run: run.data.tags.get(layout.LEVEL) == "sweep"):
            if any(f"/{run.info.run_id}/" in location + "/" for location in kept):
                _disown(client, run)
            else:
                _delete_run(client, run)
                count += 1
        if runs or experiment.name == layout.EXPERIMENT_PREFIX + name:
            _free_name(client, experiment, sweep_id)
    return count


def _disown(client: MlflowClient, run: Run) -> None:
    _log.warning(
        'The run "%s" stays, as a registered model has its files there.', run.info.run_name
    )
    if run.info.lifecycle_stage == "active":
        for tag in {layout.LEVEL, layout.SWEEP_ID} & run.data.tags.keys():
            client.delete_tag(run.info.run_id, tag)


def _delete_run(client: MlflowClient, run: Run) -> None:
    artifacts = artifacts_at(client, run.info.artifact_uri)
    artifacts.delete_artifacts()
    if run.info.lifecycle_stage == "active":
        client.delete_run(run.info.run_id)
    purge(client, "run", run.info.run_id)


def _free_name(client: MlflowClient, experiment: Experiment, sweep_id: str) -> None:
    """MLflow keeps a deleted experiment's name. One that holds anything else is only renamed."""
    number, was_active = experiment.experiment_id, experiment.lifecycle_stage == "active"
    if client.search_runs([number], f"tags.`{layout.LEVEL}` = 'sweep'", max_results=1):
        return  # it is another workspace's sweep of that name
    rest = client.search_runs([number], run_view_type=ViewType.ALL, max_results=1)
    in_use = bool(
        client.search_runs([number], max_results=1) or client.search_logged_models([number])
    )
    if not was_active:
        client.restore_experiment(number)
    client.rename_experiment(
        number, f"{experiment.name} ({'still in use' if in_use else 'deleted'}, {sweep_id[:8]})"
    )
    if not (was_active and in_use):
        client.delete_experiment(number)
    if not (rest or in_use):
        purge(client, "experiment", number)
