"""Put models in the registry, and choose among them."""

from dstlab.data.sources.hints import Places, told
from dstlab.data.sources.loading import Data, read_parts
from dstlab.data.sources.reading.merging import merge
from dstlab.migrations.registry import open_registry
from dstlab.record.workspace import Workspace
from dstlab.registry.promotion import Promotion, promote_sweep, roll_back
from dstlab.registry.versions import Version
from dstlab.storage.files import PathLike
from dstlab.tracking.assembly import assemble
from dstlab.tracking.client import connect, store_errors
from dstlab.tracking.reader import SweepReader


@store_errors()
def promote(
    name: str,
    *,
    model: str | None = None,
    top: int | None = None,
    companion: str | None = None,
    handover_hours: int = 3,
    data: Data | None = None,
    force: bool = False,
    wind_at: Places | None = None,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Promotion:
    """Register a sweep's best model on each fold, and their ensemble.

    The first version of a model is its champion. A later one is the challenger, and takes the
    champion's place only if it is better on hours that neither has seen.

    Args:
        name: The sweep.
        model: The registered name. By default the target's ("dst"), with the lead if there is
            one ("dst-6h"), its step and place if they are not the usual ("sym_h-1h-5min-l1"),
            what it reads if that sets it apart ("dst-lag1h"), and a label if it has
            the correction ("dst-corrected") or the data were simulated ("dst-simulated").
        top: How many unlike trials to average on each fold. By default the spec's `top`.
        companion: A sweep on fewer inputs, such as the field alone. Its models take over where
            one of the others' inputs has been missing for more than `handover_hours`.
        data: The hours to judge on. By default the sweep's holdout.
        force: Make it the champion whatever the verdict. This is recorded on the version.
        wind_at: As in `read_data`.
    """
    place = Workspace.locate(workspace, tracking_uri)
    data = told(data, wind_at)
    given = None if data is None else read_parts(data)
    client = connect(place)
    sweep = SweepReader(client, place, name)
    assembly = assemble(sweep, top)
    if companion is not None:
        second = assemble(
            SweepReader(client, place, companion), correction=assembly.ensemble.corrected
        )
        assembly = assembly.with_companion(second, handover_hours)
    table = None if given is None else merge(*given, assembly.ensemble.task.timing)
    return promote_sweep(open_registry(place), sweep, assembly, model, table=table, force=force)


@store_errors()
def rollback(
    model: str, *, workspace: PathLike | None = None, tracking_uri: str | None = None
) -> Version:
    """Restore a model's previous champion, with its fold models, and return it.

    It passes over versions that were deleted.
    """
    place = Workspace.locate(workspace, tracking_uri)
    return roll_back(open_registry(place), model)


@store_errors()
def models(*, workspace: PathLike | None = None, tracking_uri: str | None = None) -> list[Version]:
    """Every registered version, with its aliases, scores, origin and verdict."""
    place = Workspace.locate(workspace, tracking_uri)
    if not place.server and not place.database.exists():
        return []
    return open_registry(place).versions()
