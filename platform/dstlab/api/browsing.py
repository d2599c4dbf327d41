"""Look at sweeps."""

import logging

from dstlab.errors import DstlabError
from dstlab.record.journal import Journal
from dstlab.record.schema import Sweep
from dstlab.record.workspace import JOURNAL_FILE, Workspace
from dstlab.storage.files import PathLike

_log = logging.getLogger(__name__)


def sweeps(*, workspace: PathLike | None = None, tracking_uri: str | None = None) -> list[Sweep]:
    """All sweeps, newest first, without their trials."""
    place = Workspace.locate(workspace, tracking_uri)
    if not place.server and not place.database.exists():
        return []
    from dstlab.tracking.client import connect, store_errors  # MLflow takes seconds to import
    from dstlab.tracking.reader import list_sweeps

    with store_errors():
        found = list_sweeps(connect(place), place)
    return [sweep.summary.model_copy(update={"trials": ()}) for sweep in found]


def status(
    name: str, *, workspace: PathLike | None = None, tracking_uri: str | None = None
) -> Sweep:
    """A sweep with its trials, ranked by validation error. It may still be running."""
    place = Workspace.locate(workspace, tracking_uri)
    if not place.server and (path := place.sweep_folder(name) / JOURNAL_FILE).exists():
        return Journal.read(path).as_it_stands(lambda: place.is_running(name))
    from dstlab.tracking.client import connect, store_errors  # MLflow takes seconds to import
    from dstlab.tracking.reader import SweepReader

    with store_errors():
        return SweepReader(connect(place), place, name).summary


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
    from dstlab.tracking.server import HOST, landing_page, mlflow_server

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
