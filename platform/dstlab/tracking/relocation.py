"""The only SQL that dstlab writes into MLflow's tables. It follows files that have moved.

MLflow stores the absolute path of every artifact, and its API has no call to change one. Without
this, a workspace could not be moved or copied, and the models of release 1.0 could not be moved
out of their sweeps' folders.
"""

import contextlib
import sqlite3
from collections.abc import Iterator
from urllib.parse import unquote

import sqlalchemy

from dstlab.errors import DstlabError
from dstlab.record.workspace import Workspace
from dstlab.tracking.layout import SPARE

_COLUMNS = (
    ("experiments", "artifact_location", "1"),
    ("runs", "artifact_uri", "1"),
    ("logged_models", "artifact_location", "1"),
    ("model_versions", "source", "1"),
    ("model_versions", "storage_location", "1"),
    ("model_version_tags", "value", f"key = '{SPARE}'"),
)
# Another workspace may record here too, so a folder of an experiment's name is not enough.
_ELSEWHERE = f"""
    SELECT uri FROM (
        SELECT artifact_uri AS uri FROM runs
        UNION ALL SELECT storage_location FROM model_versions
        UNION ALL SELECT value FROM model_version_tags WHERE key = '{SPARE}'
        UNION ALL SELECT artifact_location FROM experiments
            WHERE experiment_id NOT IN (SELECT experiment_id FROM runs)
    ) WHERE uri LIKE 'file:%' AND substr(uri, 1, length(:here)) != :here
"""


def follow_move(workspace: Workspace) -> None:
    """Point a workspace's database at its own artifacts, if it points at another folder's."""
    with (
        _explaining(workspace),
        contextlib.closing(sqlite3.connect(workspace.database, timeout=30)) as database,
        database,
    ):
        uris = [
            uri
            for (uri,) in database.execute(_ELSEWHERE, {"here": workspace.artifacts.as_uri() + "/"})
        ]
        for old, new in dict(filter(None, (_move_of(uri, workspace) for uri in uris))).items():
            for table, column, test in _COLUMNS:
                database.execute(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE {test} AND substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                    {"old": old, "new": new},
                )


@contextlib.contextmanager
def _explaining(workspace: Workspace) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        advice = (
            " If MLflow has changed its tables, upgrade dstlab." if "no such" in str(error) else ""
        )
        raise DstlabError(
            f"Cannot check the paths in {workspace.database}: {error}.{advice}"
        ) from None


def _move_of(uri: str, workspace: Workspace) -> tuple[str, str] | None:
    """The folder of some workspace's artifacts that holds the URI, and its like in this one."""
    steps = uri.split("/")
    for k in range(len(steps) - 1):
        here = workspace.artifacts.joinpath(*map(unquote, steps[k + 1 :]))
        if steps[k] == workspace.artifacts.name and here.is_dir():
            return "/".join(steps[: k + 2]), (workspace.artifacts / unquote(steps[k + 1])).as_uri()
    return None


def point_version_at(workspace: Workspace, model: str, version: int, location: str) -> None:
    """Only in a database that is reached directly."""
    engine = sqlalchemy.create_engine(workspace.tracking_uri, poolclass=sqlalchemy.NullPool)
    statement = sqlalchemy.text(
        "UPDATE model_versions SET storage_location = :location, "
        "source = CASE WHEN source LIKE 'models:/%' THEN source ELSE :location END "
        "WHERE name = :model AND version = :version"
    )
    with engine.begin() as database:
        database.execute(statement, {"model": model, "version": version, "location": location})
