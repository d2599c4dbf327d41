"""Delete sweeps."""

from dstlab.migrations.registry import open_registry
from dstlab.record.workspace import Workspace
from dstlab.storage.files import PathLike
from dstlab.tracking.client import connect, store_errors
from dstlab.tracking.deletion import Deletion, delete_sweep
from dstlab.tracking.permissions import needing


@store_errors()
def delete(
    name: str,
    *,
    take_over: bool = False,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Deletion:
    """Delete a sweep for good, with its runs and the stored fits that no other sweep uses.

    The name can then be used again. Models that were promoted from the sweep keep working.

    Args:
        name: The name of the sweep.
        take_over: Delete the sweep although MLflow shows that it is running from another workspace.
        workspace: The folder in which dstlab keeps sweeps and models. The default is the variable
            DSTLAB_WORKSPACE, or else `./dstlab-workspace`.
        tracking_uri: An MLflow server or database to use in place of the workspace's own. The
            default is the variable MLFLOW_TRACKING_URI.

    Returns:
        A `Deletion`, which counts what was removed.

    Raises:
        InputError: If there is no sweep of that name, or if it is running.

    Examples:
        >>> dstlab.delete("example").fits
        6
    """
    place = Workspace.locate(workspace, tracking_uri)
    client, kept = connect(place), open_registry(place).locations()
    with needing("MANAGE", f'the experiment of the sweep "{name}"'):
        return delete_sweep(client, place, name, kept, take_over=take_over)
