"""Put models in the registry, and choose among them."""

import dataclasses
import logging
from typing import Literal

from dstlab.data.sources.hints import Places, told
from dstlab.data.sources.loading import Data, read_parts
from dstlab.data.sources.reading.merging import merge
from dstlab.display import ResultList
from dstlab.migrations.registry import open_registry
from dstlab.record.workspace import Workspace
from dstlab.registry.promotion import Promotion, promote_sweep, roll_back
from dstlab.registry.versions import Version
from dstlab.search.models import choose_fold_models, folds_to_use, require_runnable
from dstlab.storage.files import PathLike
from dstlab.tracking.assembly import assemble
from dstlab.tracking.client import connect, store_errors
from dstlab.tracking.reader import SweepReader

_log = logging.getLogger(__name__)


@store_errors()
def promote(
    name: str,
    *,
    model: str | None = None,
    top: int | None = None,
    trial: int | None = None,
    folds: Literal["all", "latest"] | None = None,
    companion: str | None = None,
    handover_hours: int = 3,
    data: Data | None = None,
    force: bool = False,
    wind_at: Places | None = None,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Promotion:
    """Register a sweep's model, and make it the champion if it is better than the present one.

    The model averages the best trials of each fold. The first version of a name becomes its
    champion at once. A later version does so only if it is better on hours that neither has seen.

    Args:
        name: The name of the sweep.
        model: The name to register. The default describes the task, as in "dst", "dst-6h" or
            "dst-simulated".
        top: How many trials to average on each fold. The default is the spec's `top`.
        trial: The number of one trial to take on every fold, in place of each fold's best.
        folds: Whether to average "all" fold models, or to take only the "latest". The default is
            the latest if the sweep's folds walk forward, and otherwise all.
        companion: A second sweep that reads fewer inputs, such as the magnetic field alone. Its
            model takes over where the other inputs are missing.
        handover_hours: The companion takes over in gaps that are longer than this.
        data: The hours on which to compare the two versions. The default is the sweep's holdout.
        force: Make the new version the champion even if it loses. The version records this.
        wind_at: "l1" or "earth", to say where the wind in `data` is timed. See `read_data`.
        workspace: The folder in which dstlab keeps sweeps and models. The default is the variable
            DSTLAB_WORKSPACE, or else `./dstlab-workspace`.
        tracking_uri: An MLflow server or database to use in place of the workspace's own. The
            default is the variable MLFLOW_TRACKING_URI.

    Returns:
        A `Promotion`. Its field `promoted` says whether the version is now the champion. Promoting
        the same model again adds no version.

    Raises:
        InputError: If the sweep has no complete trial, or if the name belongs to a model of another
            task.

    Examples:
        >>> result = dstlab.promote("example")
        >>> result.promoted, result.version.model, result.version.version
        (True, 'dst-simulated', 1)
    """
    place = Workspace.locate(workspace, tracking_uri)
    data = told(data, wind_at)
    given = None if data is None else read_parts(data)
    client = connect(place)
    sweep = SweepReader(client, place, name)
    require_runnable(sweep, chosen := choose_fold_models(sweep, trial, top))
    if trial is None and sweep.summary.state != "complete":
        _log.warning("The sweep is unfinished. Its best fold models so far are taken.")
    assembly = assemble(sweep, chosen)
    taken = folds_to_use(sweep, assembly.ensemble, folds)
    if companion is not None:
        other = SweepReader(client, place, companion)
        require_runnable(other, spare := choose_fold_models(other))
        second = assemble(other, spare, correction=assembly.ensemble.corrected)
        assembly = assembly.with_companion(second, handover_hours)
    handover = handover_hours if companion else None
    chosen_by = {"trial": trial, "top": top, "folds": folds, "companion": companion}
    chosen_by["handover-hours"] = handover
    options = tuple(f"--{key}={value}" for key, value in chosen_by.items() if value is not None)
    assembly = dataclasses.replace(assembly.of_folds(taken), options=options)
    table = None if given is None else merge(*given, assembly.ensemble.task.timing)
    return promote_sweep(open_registry(place), sweep, assembly, model, table=table, force=force)


@store_errors()
def rollback(
    model: str, *, workspace: PathLike | None = None, tracking_uri: str | None = None
) -> Version:
    """Make a model's previous champion the champion again, together with its fold models.

    Versions that have been deleted are passed over.

    Args:
        model: The registered name.
        workspace: The folder in which dstlab keeps sweeps and models. The default is the variable
            DSTLAB_WORKSPACE, or else `./dstlab-workspace`.
        tracking_uri: An MLflow server or database to use in place of the workspace's own. The
            default is the variable MLFLOW_TRACKING_URI.

    Returns:
        The `Version` that is now the champion.

    Raises:
        InputError: If the model has no previous champion.

    Examples:
        >>> dstlab.promote("example", top=2, force=True).version.version
        2
        >>> dstlab.rollback("dst-simulated").version
        1
    """
    place = Workspace.locate(workspace, tracking_uri)
    return roll_back(open_registry(place), model)


@store_errors()
def models(*, workspace: PathLike | None = None, tracking_uri: str | None = None) -> list[Version]:
    """List every registered version, with its aliases, its scores and the sweep that it came from.

    Args:
        workspace: The folder in which dstlab keeps sweeps and models. The default is the variable
            DSTLAB_WORKSPACE, or else `./dstlab-workspace`.
        tracking_uri: An MLflow server or database to use in place of the workspace's own. The
            default is the variable MLFLOW_TRACKING_URI.

    Returns:
        A list with a `Version` for each, including the fold models.

    Raises:
        DstlabError: If the tracking server cannot be reached.

    Examples:
        >>> first = dstlab.models()[0]
        >>> first.model, first.version, first.aliases
        ('dst-simulated', 1, ('champion',))
    """
    place = Workspace.locate(workspace, tracking_uri)
    if not place.server and not place.database.exists():
        return ResultList()
    return ResultList(open_registry(place).versions())
