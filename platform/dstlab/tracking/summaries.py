"""How sweeps stand, from the records that their runs carry as tags."""

import contextlib
import logging
import sqlite3

from filelock import Timeout

from dstlab.errors import DstlabError, InputError, suggest
from dstlab.tracking import layout
from dstlab.tracking.reachability import check_server
from dstlab.tracking.records import Manifest, Sweep, Trial, ranked
from dstlab.tracking.workspace import Workspace, check_name

_log = logging.getLogger(__name__)

_QUERY = """
    SELECT record.value FROM experiments
    JOIN runs USING (experiment_id)
    JOIN tags AS level ON level.run_uuid = runs.run_uuid AND level.key = :level_tag
    JOIN tags AS record ON record.run_uuid = runs.run_uuid AND record.key = :record_tag
    WHERE experiments.name GLOB :name AND level.value = :level
        AND runs.lifecycle_stage = 'active'
    ORDER BY runs.start_time DESC
"""


def list_sweeps(workspace: Workspace) -> list[Sweep]:
    """Newest first, without their trials."""
    sweeps = []
    for record in _records(workspace, "sweep"):
        try:
            sweeps.append(_sweep_of(record, workspace))
        except InputError as error:
            _log.warning("%s It is left out.", error)
    return sweeps


def find_sweep(workspace: Workspace, name: str) -> Sweep:
    """One sweep, with its trials."""
    records = _records(workspace, "sweep", check_name(name, "sweep"))
    if not records:
        known = [sweep.name for sweep in list_sweeps(workspace)]
        raise InputError(f'There is no sweep named "{name}". {suggest(name, known)}')
    sweep = _sweep_of(records[0], workspace)
    trials = ranked(Trial.parse(record, "A trial") for record in _records(workspace, "trial", name))
    planned = max(sweep.planned_trials, len(trials))  # a budget's trials are not planned ahead
    sweep = sweep.model_copy(update={"trials": trials, "planned_trials": planned})
    return sweep if sweep.state == "running" else sweep.as_stopped()


def may_hold_model(workspace: Workspace, name: str) -> bool:
    """False if the local database has no such registered model, which it tells without MLflow."""
    if not workspace.database.exists():
        return False
    try:
        with contextlib.closing(sqlite3.connect(workspace.database, timeout=30)) as database:
            query = "SELECT 1 FROM registered_models WHERE name = ?"
            return database.execute(query, [name]).fetchone() is not None
    except sqlite3.Error:
        return True


def _records(workspace: Workspace, level: str, sweep: str | None = None) -> list[str]:
    """A local database is read directly, since MLflow alone takes three seconds to import."""
    if workspace.server:
        return _served_records(workspace, level, sweep)
    workspace.require_database()
    values = {"level_tag": layout.LEVEL, "record_tag": layout.RECORD, "level": level}
    values["name"] = layout.EXPERIMENT_PREFIX + (sweep or "*")
    try:
        with contextlib.closing(sqlite3.connect(workspace.database, timeout=30)) as database:
            return [record for (record,) in database.execute(_QUERY, values)]
    except sqlite3.Error as error:
        raise DstlabError(f"Cannot read {workspace.database}: {error}.") from None


def _served_records(workspace: Workspace, level: str, sweep: str | None) -> list[str]:
    check_server(workspace.tracking_uri)

    from dstlab.tracking.client import connect, find_experiments, search_runs, store_errors

    with store_errors():
        client = connect(workspace)
        runs = search_runs(client, find_experiments(client, sweep), level=level)
        return [run.data.tags[layout.RECORD] for run in runs if layout.RECORD in run.data.tags]


def _sweep_of(record: str, workspace: Workspace) -> Sweep:
    sweep = Sweep.parse(record, "A sweep")
    manifest = workspace.manifest(sweep.name)
    if sweep.state == "running" and manifest.exists() and Manifest.read(manifest).id == sweep.id:
        # A driver that was killed could not say so, but it no longer holds its lock.
        with contextlib.suppress(Timeout), workspace.driver_lock(sweep.name).acquire(timeout=0):
            return sweep.model_copy(update={"state": "interrupted"})
    return sweep
