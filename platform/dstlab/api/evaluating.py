"""Score models."""

from collections.abc import Sequence

from dstlab.api.predicting import load_model
from dstlab.data.periods import Moment, Period
from dstlab.data.table import Data, PathLike, load_table
from dstlab.errors import InputError
from dstlab.evaluation import assessment
from dstlab.evaluation.assessment import BIN_WIDTH_NT, Comparison, Evaluation, Predicted
from dstlab.forecasting.model import Model, Uncertainty, forecast, report_caveats


def evaluate(
    model: PathLike | Model,
    data: Data,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    uncertainty: Uncertainty = "calibrated",
    bin_width: int = BIN_WIDTH_NT,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Evaluation:
    """Score a model on the hours from `start` to `end` that have a prediction and the target.

    Args:
        uncertainty: As in `predict`.
        bin_width: In nT, for the error by observed Dst.
    """
    return compare(
        [model],
        data,
        start=start,
        end=end,
        uncertainty=uncertainty,
        bin_width=bin_width,
        workspace=workspace,
        tracking_uri=tracking_uri,
    ).models[0]


def compare(
    models: Sequence[PathLike | Model],
    data: Data,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    uncertainty: Uncertainty = "calibrated",
    bin_width: int = BIN_WIDTH_NT,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Comparison:
    """Evaluate models on the hours that all of them predict, with a paired test of each pair."""
    if isinstance(models, str) or not isinstance(models, Sequence):
        raise InputError('compare takes a list of models, such as ["dst", "edda"].')
    period, table = Period.between(start, end), load_table(data)
    entries = []
    for model in [load_model(m, workspace=workspace, tracking_uri=tracking_uri) for m in models]:
        predictions = forecast(model, table, period, uncertainty)
        report_caveats(model, predictions)
        entries.append(Predicted.of(model, predictions, table))
    comparison = assessment.compare(entries, bin_width)
    assessment.warn_if_unfair(comparison)
    return comparison
