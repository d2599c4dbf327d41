"""Releases 1.0 and 1.1 used Dst's severe level of -200 for targets that have no storm levels."""

from typing import Any, TypeVar

from pydantic import BaseModel

from dstlab.evaluation.scores import Scores

_Value = TypeVar("_Value")


def without_severe_scores(value: _Value) -> _Value:
    """A copy of a record in which no score, however deep it lies, has any severe hours."""
    changed: Any = value
    if isinstance(value, Scores):
        changed = value.model_copy(update={"severe_rmse": None, "severe_hours": 0})
    elif isinstance(value, BaseModel):
        changed = value.model_copy(update=without_severe_scores(dict(value)))
    elif isinstance(value, dict):
        changed = {key: without_severe_scores(each) for key, each in value.items()}
    return changed
