"""How sweeps stand, from the records that their runs carry as tags."""

import contextlib
import logging
import sqlite3
from typing import TypeVar

from filelock import Timeout

from dstlab.errors import DstlabError, InputError, suggest
from dstlab.record.schema import Manifest, Sweep, Trial, ranked
from dstlab.record.workspace import Workspace
from dstlab.tracking import layout
from dstlab.tracking.reachability import check_server

_log = logging.getLogger(__name__)

_Record = TypeVar("_Record", Sweep, Trial)
_TagsByRun = dict[str, dict[str, str]]

# CROSS JOIN makes SQLite start from the records, so that it never visits the runs of fits.
_QUERY = """
    SELECT run_uuid, record.key, record.value FROM tags AS record
    CROSS JOIN tags AS level USING (run_uuid)
    CROSS JOIN tags AS sweep USING (run_uuid)
    CROSS JOIN runs USING (run_uuid)
    WHERE level.key = :level_tag AND level.value = :level
        AND sweep.key = :sweep_tag AND (:sweep IS NULL OR sweep.value = :sweep)
        AND record.key BETWEEN :record_tag AND :record_tag || '/'
        AND runs.lifecycle_stage = 'active'
    ORDER BY runs.start_time DESC
"""
MEND = "Restore them in MLflow, or run the sweep's command again, which records them anew."


def list_sweeps(workspace: Workspace) -> list[Sweep]:
    """Newest first, without their trials."""
    return [_as_it_stands(sweep, workspace) for sweep in _parsed(Sweep, workspace, "sweep")]


def find_sweep(workspace: Workspace, name: str) -> Sweep:
    """One sweep, with its trials. It goes by its own name, whatever its experiment is called."""
    path, sweeps = workspace.manifest(name), list_sweeps(workspace)
    own_id = Manifest.read(path).id if path.exists() else None
    if not (named := [sweep for sweep in sweeps if sweep.name == name]):
        if own_id:
            raise InputError(
                f'The runs of the sweep "{name}" are deleted, damaged or in another store. {MEND}'
            )
        advice = suggest(name, [sweep.name for sweep in sweeps])
        raise InputError(f'There is no sweep named "{name}". {advice}')
    sweep = max(named, key=lambda each: each.id == own_id)
    newest = {t.number: t for t in reversed(_parsed(Trial, workspace, "trial", sweep.id))}
    planned = max(sweep.planned_trials, len(newest))  # a budget's trials are not planned ahead
    sweep = sweep.model_copy(update={"trials": ranked(newest.values()), "planned_trials": planned})
    if (lost := sweep.complete_trials - sum(t.state == "complete" for t in sweep.trials)) > 0:
        best = ", ".join(map(str, sweep.lost_best_trials))
        which = f", and with them the best (trial {best})" * bool(best)
        warning = f"The runs of {lost} of its complete trials are deleted or damaged{which}. {MEND}"
        sweep = sweep.model_copy(update={"warnings": (*sweep.warnings, warning)})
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


def _parsed(
    kind: type[_Record], workspace: Workspace, level: str, sweep: str | None = None
) -> list[_Record]:
    records = []
    for run, tags in (_served_tags if workspace.server else _local_tags)(
        workspace, level, sweep
    ).items():
        try:
            records.append(kind.parse(layout.record_in(tags), f"The {level} in run {run}"))
        except InputError as error:
            _log.warning("%s It is left out.", error)
    return records


def _local_tags(workspace: Workspace, level: str, sweep: str | None) -> _TagsByRun:
    """A local database is read directly, since MLflow alone takes three seconds to import."""
    workspace.require_database()
    names = {"level_tag": layout.LEVEL, "sweep_tag": layout.SWEEP_ID, "record_tag": layout.RECORD}
    found: _TagsByRun = {}
    try:
        with contextlib.closing(sqlite3.connect(workspace.database, timeout=30)) as database:
            for run, key, value in database.execute(
                _QUERY, names | {"level": level, "sweep": sweep}
            ):
                found.setdefault(run, {})[key] = value
    except sqlite3.Error as error:
        raise DstlabError(f"Cannot read {workspace.database}: {error}.") from None
    return found


def _served_tags(workspace: Workspace, level: str, sweep: str | None) -> _TagsByRun:
    check_server(workspace.tracking_uri)

    from dstlab.tracking.client import connect, search_runs, store_errors

    with store_errors():
        runs = search_runs(
            connect(workspace), None, level=level, **({"sweep_id": sweep} if sweep else {})
        )
        return {run.info.run_id: run.data.tags for run in runs if layout.RECORD in run.data.tags}


def _as_it_stands(sweep: Sweep, workspace: Workspace) -> Sweep:
    manifest = workspace.manifest(sweep.name)
    if sweep.state == "running" and manifest.exists() and Manifest.read(manifest).id == sweep.id:
        # A driver that was killed could not say so, but it no longer holds its lock.
        with contextlib.suppress(Timeout), workspace.driver_lock(sweep.name).acquire(timeout=0):
            return sweep.model_copy(update={"state": "interrupted"})
    return sweep
