"""Open a workspace's MLflow store."""

import contextlib
import logging
import os
import uuid
from collections.abc import Iterator

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Run
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repo import ArtifactRepository
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from requests import RequestException
from sqlalchemy.exc import SQLAlchemyError

from dstlab.errors import DstlabError, InputError
from dstlab.tracking.environment import environment
from dstlab.tracking.layout import EXPERIMENT_PREFIX
from dstlab.tracking.reachability import check_server
from dstlab.tracking.relocation import follow_move
from dstlab.tracking.workspace import Workspace

_SETTINGS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    # By default it waits four minutes for a server, and a retry could make the same run twice.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
STORE_FAILURES = (MlflowException, SQLAlchemyError, OSError)


def connect(workspace: Workspace, *, create: bool = False) -> MlflowClient:
    """A client for tracking and the registry. Only `create` may start a new local database."""
    uri = workspace.tracking_uri
    guard: contextlib.AbstractContextManager[object] = contextlib.nullcontext()
    if workspace.server:
        check_server(uri)
    else:
        if not create:
            workspace.require_database()
        workspace.create()
        # Processes that open a new database together would race to make its tables.
        guard = FileLock(workspace.root / "mlflow.lock")
    with guard:
        try:
            if not workspace.server and not workspace.database.exists():
                _create_database(workspace)
            client = MlflowClient(uri, registry_uri=uri)
        except MlflowException as error:
            raise InputError(f"Cannot open the tracking store: {error.message}") from None
        except ImportError as error:
            raise InputError(
                f"The tracking database needs a driver that is not installed: {error.name}."
            ) from None
        if not workspace.server:
            follow_move(workspace)
    return client


def _create_database(workspace: Workspace) -> None:
    """Whole or not at all: MLflow cannot open a database whose first migration was cut short."""
    for stale in workspace.root.glob(".draft-*.db*"):
        stale.unlink()
    draft = workspace.root / f".draft-{uuid.uuid4().hex}.db"
    migrations = logging.getLogger("mlflow.store.db.utils")
    migrations.addFilter(quiet := lambda record: record.levelno > logging.INFO)
    try:
        MlflowClient(f"sqlite:///{draft}")
    finally:
        migrations.removeFilter(quiet)
    draft.rename(workspace.database)


def describe_failure(error: Exception) -> str:
    """One sentence, without the SQL or the page of HTML that may follow the cause."""
    return (str(error).strip() or type(error).__name__).splitlines()[0][:300].rstrip(".") + "."


@contextlib.contextmanager
def store_errors() -> Iterator[None]:
    """Surrounds all use of MLflow: it applies our settings, and explains a store's failure."""
    try:
        with environment({name: os.environ.get(name, value) for name, value in _SETTINGS.items()}):
            yield
    except (MlflowException, RequestException, SQLAlchemyError) as error:
        raise DstlabError(f"The tracking store failed: {describe_failure(error)}") from error


def artifacts_at(client: MlflowClient, uri: str) -> ArtifactRepository:
    """The client's own calls remember a run's folder by its id, which a copied workspace shares."""
    return get_artifact_repository(uri, tracking_uri=client.tracking_uri)


def find_experiments(client: MlflowClient, sweep: str | None = None) -> list[str]:
    """The id of one sweep's experiment, or those of all, newest first."""
    test = f"= '{EXPERIMENT_PREFIX}{sweep}'" if sweep else f"LIKE '{EXPERIMENT_PREFIX}%'"
    return [e.experiment_id for e in client.search_experiments(filter_string=f"name {test}")]


def search_runs(client: MlflowClient, experiment_ids: list[str], **tags: object) -> Iterator[Run]:
    """All runs with these `dstlab.` tags, whose values must be free of quotes."""
    query = " and ".join(f"tags.`dstlab.{key}` = '{value}'" for key, value in tags.items())
    token = None
    while experiment_ids:
        page = client.search_runs(experiment_ids, query, max_results=500, page_token=token)
        yield from page
        if not (token := page.token):
            return
