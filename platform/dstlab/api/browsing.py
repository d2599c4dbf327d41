"""Look at sweeps."""

import contextlib
import logging

from dstlab.display import ResultList
from dstlab.errors import DstlabError
from dstlab.record.schema import Sweep
from dstlab.record.workspace import JOURNAL_FILE, Workspace
from dstlab.search.stored import StoredSweep
from dstlab.storage.files import PathLike

_log = logging.getLogger(__name__)


def sweeps(*, workspace: PathLike | None = None, tracking_uri: str | None = None) -> list[Sweep]:
    """List all sweeps, with their states and scores.

    Args:
        workspace: The folder in which dstlab keeps sweeps and models. The default is the variable
            DSTLAB_WORKSPACE, or else `./dstlab-workspace`.
        tracking_uri: An MLflow server or database to use in place of the workspace's own. The
            default is the variable MLFLOW_TRACKING_URI.

    Returns:
        A list with a `Sweep` for each, newest first. Their `trials` are left empty; `status` gives
        those.

    Raises:
        DstlabError: If the tracking server cannot be reached.

    Examples:
        >>> [(each.name, each.state) for each in dstlab.sweeps()]
        [('example', 'complete')]
    """
    place = Workspace.locate(workspace, tracking_uri)
    if not place.server and not place.database.exists():
        return ResultList()
    from dstlab.tracking.client import connect, store_errors  # MLflow takes seconds to import
    from dstlab.tracking.reader import list_sweeps
    from dstlab.tracking.tidying import close_if_killed

    with store_errors():
        found = list_sweeps(client := connect(place), place)
        for sweep in found:
            close_if_killed(client, sweep)
    return ResultList(sweep.summary.model_copy(update={"trials": ()}) for sweep in found)


def status(
    name: str, *, workspace: PathLike | None = None, tracking_uri: str | None = None
) -> Sweep:
    """Get the state of one sweep, with its trials ranked by their objective.

    You can call this while the sweep runs in another process. If that process was killed, this
    also ends the runs that it left open in MLflow.

    Args:
        name: The name of the sweep.
        workspace: The folder in which dstlab keeps sweeps and models. The default is the variable
            DSTLAB_WORKSPACE, or else `./dstlab-workspace`.
        tracking_uri: An MLflow server or database to use in place of the workspace's own. The
            default is the variable MLFLOW_TRACKING_URI.

    Returns:
        A `Sweep` with the results so far.

    Raises:
        InputError: If there is no sweep of that name.

    Examples:
        >>> sweep = dstlab.status("example")
        >>> sweep.state, sweep.complete_trials
        ('complete', 2)
    """
    place = Workspace.locate(workspace, tracking_uri)
    sweep = open_sweep(name, place)
    if sweep.summary.state != sweep.journal.summary.state:  # its driver was killed
        _close_runs(name, place)
    return sweep.summary


def _close_runs(name: str, place: Workspace) -> None:
    from dstlab.tracking.client import connect, store_errors
    from dstlab.tracking.reader import SweepReader
    from dstlab.tracking.tidying import close_if_killed

    # The workspace alone has given the answer, so it may well lack a database.
    with contextlib.suppress(DstlabError, OSError), store_errors():
        close_if_killed(client := connect(place), SweepReader(client, place, name))


def open_sweep(name: str, place: Workspace) -> StoredSweep:
    """Open a sweep without MLflow, which takes seconds to import, if the workspace has it."""
    if not place.server and (place.sweep_folder(name) / JOURNAL_FILE).exists():
        return StoredSweep(place, name)
    from dstlab.tracking.client import connect, store_errors
    from dstlab.tracking.reader import SweepReader

    with store_errors():
        return SweepReader(connect(place), place, name)


def ui(
    *names: str,
    port: int = 5000,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> None:
    """Serve MLflow's web interface on this machine, and log a link to it.

    Args:
        *names: The sweep whose trials the link opens, or several sweeps to set side by side. The
            default is the newest sweep.
        port: The port on 127.0.0.1.
        workspace: The folder in which dstlab keeps sweeps and models. The default is the variable
            DSTLAB_WORKSPACE, or else `./dstlab-workspace`.
        tracking_uri: An MLflow server or database to use in place of the workspace's own. The
            default is the variable MLFLOW_TRACKING_URI.

    Returns:
        Nothing. The function runs until you press Ctrl-C. If `tracking_uri` is a server, the
        function only logs a link to that server, and returns at once.

    Raises:
        InputError: If a sweep does not exist, or the port is in use.
        DstlabError: If MLflow's server stops by itself.

    Examples:
        >>> dstlab.ui("example", port=5050)
    """
    from dstlab.migrations.registry import open_registry  # MLflow takes seconds to import
    from dstlab.tracking.client import store_errors
    from dstlab.tracking.server import HOST, landing_page, mlflow_server

    place = Workspace.locate(workspace, tracking_uri)
    page = "/" + landing_page(place, names)
    with store_errors():
        open_registry(place)  # this makes release 1.0's models safe from deletions in the UI
    if place.is_served:
        _log.info(
            "The tracking server has its own UI: open %s%s", place.tracking_uri.rstrip("/"), page
        )
        return
    with mlflow_server(place, port) as server:
        _log.info("The MLflow UI is at http://%s:%d%s", HOST, port, page)
        _log.info("Ctrl-C stops it.")
        raise DstlabError(f"The MLflow server stopped, with exit status {server.wait()}.")
