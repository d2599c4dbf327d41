"""Keep a workspace whole when its folder is moved or copied."""

import contextlib
import sqlite3

from dstlab.tracking.layout import EXPERIMENT_PREFIX
from dstlab.tracking.workspace import Workspace

# MLflow stores absolute paths to artifacts here, and has no call that changes them.
_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def follow_move(workspace: Workspace) -> None:
    """Point the local database at this workspace's artifacts, if it points at another folder's."""
    with contextlib.closing(sqlite3.connect(workspace.database, timeout=30)) as database, database:
        experiments = database.execute(
            "SELECT name, artifact_location FROM experiments WHERE name LIKE ?",
            [EXPERIMENT_PREFIX + "%"],
        )
        for name, old in experiments.fetchall():
            folder = workspace.artifacts / name.removeprefix(EXPERIMENT_PREFIX)
            if old != folder.as_uri() and folder.is_dir():
                for table, column in _COLUMNS:
                    database.execute(
                        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                        f"WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                        {"old": old, "new": folder.as_uri()},
                    )
