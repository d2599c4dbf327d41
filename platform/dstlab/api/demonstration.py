"""The whole job in one call."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from dstlab.api.evaluating import evaluate
from dstlab.api.predicting import load_model, predict
from dstlab.api.promoting import promote
from dstlab.api.sweeping import sweep
from dstlab.api.tables import simulate
from dstlab.data.sources.hints import Places, told
from dstlab.data.sources.loading import Data, load_table
from dstlab.data.table.access import is_simulated, require_column
from dstlab.errors import DstlabError
from dstlab.evaluation.assessment import Evaluation
from dstlab.model.built_in import PRETRAINED
from dstlab.record.schema import Progress, Sweep
from dstlab.record.workspace import Workspace
from dstlab.registry.promotion import Promotion
from dstlab.storage.files import PathLike

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Demo:
    sweep: Sweep
    promotion: Promotion
    holdout_year: int
    holdout: Evaluation
    plot: Path
    pretrained: Evaluation
    pretrained_plot: Path


def demo(
    data: Data | None = None,
    *,
    on_progress: Callable[[Progress], None] | None = None,
    wind_at: Places | None = None,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Demo:
    """Sweep `demo` on all years but the last, promote it, and plot that year's worst storm.

    Without `data` it simulates some. The model is named `dst-simulated` or `dst-demo`, so that
    it never displaces a `dst` of your own. The built-in `pretrained` then meets the same year.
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

    peak, day = table.loc[str(last) :].sort_values("dst").index[0], pd.Timedelta(days=1)
    plots = [place.root / f"{result.name}-{kind}.png" for kind in ("storm", "pretrained")]
    scores = []
    for each, plot in zip((model, load_model(PRETRAINED)), plots, strict=True):
        predict(each, table, start=peak - 2 * day, end=peak + 4 * day, plot=plot)
        scores.append(evaluate(each, table, start=last))
    return Demo(result, promotion, last, scores[0], plots[0], scores[1], plots[1])
