"""Open a workspace's MLflow store."""

import contextlib
from collections.abc import Iterator

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Run
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repo import ArtifactRepository
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from dstlab.errors import DstlabError, InputError
from dstlab.tracking.reachability import check_server
from dstlab.tracking.relocation import follow_move
from dstlab.tracking.workspace import Workspace


def connect(workspace: Workspace, *, create: bool = False) -> MlflowClient:
    """A client for tracking and the registry. Only `create` may start a new local database."""
    uri = workspace.tracking_uri
    guard: contextlib.AbstractContextManager[object] = contextlib.nullcontext()
    if workspace.server:
        check_server(uri)
    elif create or workspace.database.exists():
        workspace.create()
        # Processes that open a new database together would race to make its tables.
        guard = FileLock(workspace.root / "mlflow.lock")
    else:
        raise InputError(
            f"There is no workspace at {workspace.root}. "
            "Run a sweep first, or point --workspace at the folder that holds mlflow.db."
        )
    with guard:
        try:
            client = MlflowClient(uri, registry_uri=uri)
        except MlflowException as error:
            raise InputError(f"Cannot open the tracking store: {error.message}") from None
        if not workspace.server:
            follow_move(workspace)
    return client


@contextlib.contextmanager
def store_errors() -> Iterator[None]:
    """Turn a failure of MLflow's store into an error that explains itself."""
    try:
        yield
    except MlflowException as error:
        raise DstlabError(f"The tracking store failed: {error.message[:500]}") from error


def artifacts_of(client: MlflowClient, run: Run) -> ArtifactRepository:
    """The client's own calls remember a run's folder by its id, which a copied workspace shares."""
    return get_artifact_repository(run.info.artifact_uri, tracking_uri=client.tracking_uri)


def search_runs(client: MlflowClient, experiment_ids: list[str], **tags: object) -> Iterator[Run]:
    """All runs with these `dstlab.` tags, whose values must be free of quotes."""
    query = " and ".join(f"tags.`dstlab.{key}` = '{value}'" for key, value in tags.items())
    token = None
    while experiment_ids:
        page = client.search_runs(experiment_ids, query, max_results=500, page_token=token)
        yield from page
        if not (token := page.token):
            return
