"""Score models."""

import dataclasses
from collections.abc import Sequence

from dstlab.api.predicting import load_model
from dstlab.errors import InputError
from dstlab.evaluation import assessment
from dstlab.evaluation.assessment import Comparison, Evaluation, Predicted
from dstlab.evaluation.scores import score
from dstlab.forecasting.model import Model, Uncertainty, at_lead
from dstlab.forecasting.predictions import forecast_leads, report_caveats
from dstlab.sources.loading import Data, load_table
from dstlab.storage.files import PathLike
from dstlab.table.periods import Moment, Period


def evaluate(
    model: PathLike | Model,
    data: Data | None = None,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    lead: int | None = None,
    uncertainty: Uncertainty = "calibrated",
    bin_width: int | None = None,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Evaluation:
    """Score a model on the hours from `start` to `end` that have a prediction and the target.

    Args:
        lead: Which of several leads to score. By default the longest, with all in `by_lead`.
        uncertainty: As in `predict`.
        bin_width: For the error by the observed value. By default 50 nT for Dst.
    """
    return compare(
        [model],
        data,
        start=start,
        end=end,
        lead=lead,
        uncertainty=uncertainty,
        bin_width=bin_width,
        workspace=workspace,
        tracking_uri=tracking_uri,
    ).models[0]


def compare(
    models: Sequence[PathLike | Model],
    data: Data | None = None,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    lead: int | None = None,
    uncertainty: Uncertainty = "calibrated",
    bin_width: int | None = None,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Comparison:
    """Evaluate models on the hours that all of them predict, with a paired test of each pair.

    The other arguments are those of `evaluate`.
    """
    if isinstance(models, str) or not isinstance(models, Sequence):
        raise InputError('compare takes a list of models, such as ["dst", "edda"].')
    period, table = Period.between(start, end), load_table(data)
    entries = []
    loaded = [load_model(m, workspace=workspace, tracking_uri=tracking_uri) for m in models]
    if any(len(model.leads) > 1 for model in loaded):  # the others keep their own lead
        loaded = [at_lead(model, lead) if len(model.leads) > 1 else model for model in loaded]
    else:
        loaded = [at_lead(model, lead) for model in loaded]
    for model in loaded:
        by_lead = forecast_leads(model, table, period, uncertainty)
        report_caveats(model, by_lead[max(by_lead)])
        each = {k: Predicted.of(model.at_lead(k), frame, table) for k, frame in by_lead.items()}
        target = model.task.target
        scores = {
            k: score(p.hours["observed"], p.hours["predicted"], target) for k, p in each.items()
        }
        entries.append(
            dataclasses.replace(each[max(each)], by_lead=scores if len(each) > 1 else {})
        )
    comparison = assessment.compare(entries, bin_width)
    assessment.warn_if_unfair(comparison)
    return comparison
