"""Ask a model why, and what if."""

import logging
from collections.abc import Sequence
from pathlib import Path

from dstlab.api.predicting import load_model
from dstlab.data.sources.hints import Places, told
from dstlab.data.sources.loading import Data, load_table
from dstlab.data.table.periods import Moment, instant
from dstlab.evaluation import explanation
from dstlab.evaluation.explanation import Explanation
from dstlab.evaluation.explanation_figure import explanation_figure
from dstlab.evaluation.idealised_storms import STORM_HOURS
from dstlab.evaluation.scenario import Scenario, run_scenario, scenario_figure
from dstlab.evaluation.style import save
from dstlab.model.model import DEFAULT_LAG, Model, at_lead, check_lag
from dstlab.model.predictions import report_caveats
from dstlab.storage.files import PathLike

_log = logging.getLogger(__name__)


def explain(
    model: PathLike | Model,
    data: Data | None = None,
    *,
    at: Moment,
    lead: int | None = None,
    target_lag: int | str | None = DEFAULT_LAG,
    plot: PathLike | None = None,
    wind_at: Places | None = None,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Explanation:
    """Say how much of one prediction comes from each measured column, and from each past hour.

    The parts are Shapley values, relative to a wind that has always been quiet.

    Args:
        model: Anything that `load_model` takes, or a model that it has loaded.
        data: A file, a folder or a DataFrame, or a list of them. The default is the years that
            `fetch_data` has downloaded.
        at: The time that is predicted, in UTC.
        lead: The lead to explain, in hours, for a model that has several. The default is the
            shortest.
        target_lag: How many hours late the observed values reach a model that has the correction,
            from 0 to 240. With None they never do.
        plot: An image file in which to draw the days around that time, with their causes.
        wind_at: "l1" or "earth", to say where the wind in `data` is timed. See `read_data`.
        workspace: The folder in which dstlab keeps sweeps and models. The default is the variable
            DSTLAB_WORKSPACE, or else `./dstlab-workspace`.
        tracking_uri: An MLflow server or database to use in place of the workspace's own. The
            default is the variable MLFLOW_TRACKING_URI.

    Returns:
        An `Explanation`, whose parts add up to the prediction.

    Raises:
        InputError: If the model cannot be found, or the data lack its inputs at that time.

    Examples:
        >>> why = dstlab.explain("burton", dstlab.simulate(2001, 2001), at="2001-06-01T12:00")
        >>> sorted(why.by_column), len(why.by_hour)
        (['bz_gsm', 'n', 'v'], 37)
    """
    time, lag = instant(at), check_lag(target_lag)
    whole = load_model(model, workspace=workspace, tracking_uri=tracking_uri)
    loaded = at_lead(whole, whole.leads[0] if lead is None else lead)
    table = load_table(told(data, wind_at), whole.task.timing)
    result, causes = explanation.explain(loaded, table, time, lag)
    report_caveats(loaded, causes.hours.loc[: result.time], table, lag)
    if plot is not None:
        save(explanation_figure(loaded, result, causes), Path(plot))
    return result


def scenario(
    models: PathLike | Model | Sequence[PathLike | Model],
    *,
    bz: float,
    speed: float,
    hours: float = STORM_HOURS,
    plot: PathLike | None = None,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Scenario:
    """Run an idealised storm through one or more models.

    After a long quiet time, the wind has a steady field and speed, and 10 protons per cm³. Then it
    is quiet again for two days. No observed values correct the models.

    Args:
        models: A model, or a list of them. Each is anything that `load_model` takes.
        bz: The field's north-south component during the storm, in nT. Southward is negative.
        speed: The speed of the wind during the storm, in km/s.
        hours: How long the storm's wind lasts, from 1 to 240.
        plot: An image file in which to draw the predictions.
        workspace: The folder in which dstlab keeps sweeps and models. The default is the variable
            DSTLAB_WORKSPACE, or else `./dstlab-workspace`.
        tracking_uri: An MLflow server or database to use in place of the workspace's own. The
            default is the variable MLFLOW_TRACKING_URI.

    Returns:
        A `Scenario` with each model's predictions and their peak.

    Raises:
        InputError: If a model reads other columns than the field, the density and the speed, or if
            the models differ in their target.

    Examples:
        >>> storm = dstlab.scenario("burton", bz=-20, speed=600, hours=6)
        >>> storm.peaks["burton"] < -200
        True
    """
    given = models if isinstance(models, Sequence) and not isinstance(models, str) else [models]
    loaded = [load_model(each, workspace=workspace, tracking_uri=tracking_uri) for each in given]
    result = run_scenario(loaded, bz, speed, hours)
    for name in (name for name, is_beyond in result.beyond_training.items() if is_beyond):
        _log.warning("This wind is beyond the training of %s, which may be far off.", name)
    if plot is not None:
        save(scenario_figure(result), Path(plot))
    return result
