"""Train a sweep's model again on other years."""

import logging
from collections.abc import Callable, Sequence

from dstlab.api.browsing import open_sweep
from dstlab.api.sweeping import sweep
from dstlab.data.sources.hints import Places
from dstlab.data.sources.loading import Data
from dstlab.data.table.periods import Moment
from dstlab.record.progress import Progress
from dstlab.record.schema import Sweep
from dstlab.record.workspace import Workspace
from dstlab.search.refitting import refit_spec
from dstlab.storage.files import PathLike

_log = logging.getLogger(__name__)


def refit(
    source: str,
    data: Data | None = None,
    *,
    holdout: Moment | Sequence[Moment] = (),
    name: str | None = None,
    ray_address: str | None = None,
    cpus: int | None = None,
    take_over: bool = False,
    on_progress: Callable[[Progress], None] | None = None,
    wind_at: Places | None = None,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Sweep:
    """Train the trials of a sweep's model again, on every year of the data outside the holdout.

    The result is an ordinary sweep, which the same call resumes. Its folds take turns in their
    validation years and keep no test years, so its test scores are None.

    Args:
        source: The name of the sweep whose trials are trained again.
        data: A file, a folder or a DataFrame, or a list of them. The default is the years that
            `fetch_data` has downloaded.
        holdout: A period, or a list of them, that no fold may use. `promote` judges the new model
            there. The holdout of `source` does not carry over.
        name: The name of the new sweep. The default is `source` followed by "-refit".
        ray_address: A Ray cluster to join, as for `sweep`.
        cpus: The most cores to use, as for `sweep`.
        take_over: Resume the sweep although MLflow shows that it is running from another workspace.
        on_progress: A function that is called with a `Progress` about once a second.
        wind_at: "l1" or "earth", to say where the wind in `data` is timed. See `read_data`.
        workspace: The folder in which dstlab keeps sweeps and models. The default is the variable
            DSTLAB_WORKSPACE, or else `./dstlab-workspace`.
        tracking_uri: An MLflow server or database to use in place of the workspace's own. The
            default is the variable MLFLOW_TRACKING_URI.

    Returns:
        The new `Sweep`.

    Raises:
        InputError: If `source` has no complete trial, or the data have fewer than two years outside
            the holdout.

    Examples:
        >>> again = dstlab.refit("example", dstlab.simulate(2001, 2005), holdout=2005)
        >>> again.name, again.state, again.test
        ('example-refit', 'complete', None)
    """
    spec = refit_spec(open_sweep(source, Workspace.locate(workspace, tracking_uri)), holdout)
    if not holdout:
        _log.warning(
            "Without a holdout, `promote` needs other data to judge the model, or --force."
        )
    return sweep(
        spec,
        data,
        name=f"{source}-refit" if name is None else name,
        ray_address=ray_address,
        cpus=cpus,
        take_over=take_over,
        on_progress=on_progress,
        wind_at=wind_at,
        workspace=workspace,
        tracking_uri=tracking_uri,
    )
