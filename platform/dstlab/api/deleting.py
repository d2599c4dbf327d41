"""Delete sweeps."""

from dstlab.migrations.registry import open_registry
from dstlab.record.workspace import Workspace
from dstlab.storage.files import PathLike
from dstlab.tracking.client import connect, store_errors
from dstlab.tracking.deletion import Deletion, delete_sweep


@store_errors()
def delete(
    name: str,
    *,
    take_over: bool = False,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Deletion:
    """Delete a sweep for good, with its runs and the stored fits that no other sweep uses.

    Its name is free again. Registered models stay whole.

    Args:
        take_over: Delete it although MLflow shows that it is running from another workspace.
    """
    place = Workspace.locate(workspace, tracking_uri)
    return delete_sweep(
        connect(place), place, name, open_registry(place).locations(), take_over=take_over
    )
