"""Look at sweeps."""

import logging

from dstlab.errors import DstlabError
from dstlab.record.schema import Sweep
from dstlab.record.workspace import Workspace
from dstlab.storage.files import PathLike
from dstlab.tracking.server import HOST, landing_page, mlflow_server
from dstlab.tracking.summaries import find_sweep, list_sweeps

_log = logging.getLogger(__name__)


def sweeps(*, workspace: PathLike | None = None, tracking_uri: str | None = None) -> list[Sweep]:
    """All sweeps, newest first, without their trials."""
    place = Workspace.locate(workspace, tracking_uri)
    if not place.server and not place.database.exists():
        return []
    return list_sweeps(place)


def status(
    name: str, *, workspace: PathLike | None = None, tracking_uri: str | None = None
) -> Sweep:
    """A sweep with its trials, ranked by validation error. It may still be running."""
    return find_sweep(Workspace.locate(workspace, tracking_uri), name)


def ui(
    *names: str,
    port: int = 5000,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> None:
    """Serve the MLflow UI on loopback, until interrupted.

    The link that it logs opens on a sweep's trials, by default the newest's. With several `names`,
    it sets those sweeps side by side.
    """
    from dstlab.migrations.registry import open_registry  # MLflow takes seconds to import
    from dstlab.tracking.client import store_errors

    place = Workspace.locate(workspace, tracking_uri)
    page = "/" + landing_page(place, names)
    with store_errors():
        open_registry(
            place
        )  # which makes release 1.0's models safe from what can be done in the UI
    if place.is_served:
        _log.info(
            "The tracking server has its own UI: open %s%s", place.tracking_uri.rstrip("/"), page
        )
        return
    with mlflow_server(place, port) as server:
        _log.info("The MLflow UI is at http://%s:%d%s", HOST, port, page)
        _log.info("Ctrl-C stops it.")
        raise DstlabError(f"The MLflow server stopped, with exit status {server.wait()}.")
