"""The whole job in one call."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import pandas as pd

from dstlab.api.predicting import load_model
from dstlab.api.promoting import promote
from dstlab.api.sweeping import sweep
from dstlab.api.tables import simulate
from dstlab.data.sources.hints import Places, told
from dstlab.data.sources.loading import Data, load_table
from dstlab.data.table.access import is_simulated, require_column
from dstlab.data.table.periods import DAY, Period
from dstlab.display import Result
from dstlab.errors import DstlabError
from dstlab.evaluation.assessment import Evaluation, Predicted, compare, warn_if_unfair
from dstlab.model.built_in import PRETRAINED
from dstlab.model.model import DEFAULT_LAG, Model
from dstlab.model.predictions import forecast_leads
from dstlab.record.progress import Progress
from dstlab.record.schema import Sweep
from dstlab.record.workspace import Workspace
from dstlab.registry.promotion import Promotion
from dstlab.storage.files import PathLike

_log = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Demo(Result):
    """The results of `demo`.

    Attributes:
        sweep: The `Sweep` that it ran.
        promotion: The `Promotion` of the sweep's model.
        holdout_year: The year that was kept out of the sweep.
        holdout: The `Evaluation` of the new model on that year.
        plot: The path of the plot of that year's largest storm.
        pretrained: The `Evaluation` of the built-in model `pretrained` on that year.
        pretrained_plot: The path of the plot of the same storm with that model.

    Examples:
        >>> dstlab.demo().holdout_year
        2007
    """

    sweep: Sweep
    promotion: Promotion
    holdout_year: int
    holdout: Evaluation
    plot: Path
    pretrained: Evaluation
    pretrained_plot: Path

    _brief: ClassVar[tuple[str, ...]] = ("sweep.name", "holdout_year", "holdout.rmse", "plot")


def demo(
    data: Data | None = None,
    *,
    on_progress: Callable[[Progress], None] | None = None,
    wind_at: Places | None = None,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Demo:
    """Run a small sweep, promote its model, and plot a storm that the model has not seen.

    The last year of the data is held out. The built-in model `pretrained` is scored on that year
    too. The new model is named `dst-simulated` or `dst-demo`, so it never replaces a `dst` of your
    own.

    Args:
        data: A file, a folder or a DataFrame with at least four years. The default is seven years
            of simulated data.
        on_progress: A function that is called with a `Progress` about once a second.
        wind_at: "l1" or "earth", to say where the wind in `data` is timed. See `read_data`.
        workspace: The folder in which dstlab keeps sweeps and models. The default is the variable
            DSTLAB_WORKSPACE, or else `./dstlab-workspace`.
        tracking_uri: An MLflow server or database to use in place of the workspace's own. The
            default is the variable MLFLOW_TRACKING_URI.

    Returns:
        A `Demo` with the sweep, the scores and the paths of the two plots.

    Raises:
        InputError: If the data have no Dst, or too few years.
        DstlabError: If the sweep is interrupted.

    Examples:
        >>> dstlab.demo().promotion.promoted
        True
    """
    place = Workspace.locate(workspace, tracking_uri)
    if (data := told(data, wind_at)) is None:
        _log.info("Using seven years of simulated solar wind. Pass --data for real files.")
    table = load_table(simulate(2001, 2007) if data is None else data)
    require_column(table, "dst", "the target")
    simulated = is_simulated(table)
    years = pd.DatetimeIndex(table["dst"].dropna().index).year
    first, last = int(years[0]), int(years[-1])

    result = sweep(
        "demo",
        table,
        name="demo-simulated" if data is None else f"demo-{first}-{last}",
        overrides={"holdout": last},
        on_progress=on_progress,
        workspace=place.root,
        tracking_uri=place.server,
    )
    if result.state != "complete":
        raise DstlabError(f"The demo's sweep is {result.state}. The same command resumes it.")
    name = "dst-simulated" if simulated else "dst-demo"
    promotion = promote(result.name, model=name, workspace=place.root, tracking_uri=place.server)
    model = load_model(
        f"{name}/{promotion.version.version}", workspace=place.root, tracking_uri=place.server
    )

    plot, other_plot = (place.root / f"{result.name}-{k}.png" for k in ("storm", "pretrained"))
    holdout = _score_and_plot(model, table, last, plot)
    pretrained = _score_and_plot(load_model(PRETRAINED), table, last, other_plot)
    return Demo(result, promotion, last, holdout, plot, pretrained, other_plot)


def _score_and_plot(model: Model, table: pd.DataFrame, year: int, plot: Path) -> Evaluation:
    """Score a model on one year, and draw its prediction of that year's largest storm."""
    from dstlab.evaluation.style import save  # matplotlib is slow to import
    from dstlab.evaluation.timeline import timeline_figure

    by_lead = forecast_leads(model, table, Period.between(year, year))
    peak = table.loc[str(year) :].sort_values("dst").index[0]
    storm = by_lead[0].loc[peak - 2 * DAY : peak + 4 * DAY]
    save(timeline_figure(storm, table, model.task.target, model.name), plot)
    comparison = compare([Predicted.of(model, by_lead, table, DEFAULT_LAG)])
    warn_if_unfair(comparison)
    return comparison.models[0]
