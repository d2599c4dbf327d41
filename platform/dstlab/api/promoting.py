"""Put models in the registry."""

from dstlab.data.table import PathLike
from dstlab.registry.promotion import Promotion, promote_sweep
from dstlab.tracking.client import connect, store_errors
from dstlab.tracking.reader import SweepReader
from dstlab.tracking.workspace import Workspace


@store_errors()
def promote(
    name: str,
    *,
    model: str | None = None,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Promotion:
    """Register a sweep's best model on each fold, and their ensemble with the alias `champion`.

    Args:
        name: The sweep.
        model: The registered name. By default the target's ("dst"), with the lead if there is
            one ("dst-6h") and a label if the data were simulated ("dst-simulated").
    """
    place = Workspace.locate(workspace, tracking_uri)
    client = connect(place)
    return promote_sweep(client, SweepReader(client, place, name), model)
