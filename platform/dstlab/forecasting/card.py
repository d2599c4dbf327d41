"""All about a model but its arrays: the content of model.json."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from dstlab.features.folds import Periods
from dstlab.features.task import Task
from dstlab.forecasting.calibration import Calibration
from dstlab.storage.formats import current

_Key = Annotated[str, Field(pattern=r"^[0-9a-z-]+$")]  # it names a file


class Member(BaseModel):
    """One fold model, for one lead.

    Attributes:
        fits: Its networks' keys.
        process: The key of the Gaussian process on its residuals, if it has one.
        process_scale: The factor on that process's σ.
        users_code: For each import path that it runs, a hash of the source behind it.
    """

    model_config = ConfigDict(frozen=True)

    role: Literal["main", "companion"] = "main"
    task: Task
    fold: int
    trials: tuple[int, ...]
    fits: tuple[_Key, ...]
    calibration: Calibration
    process: _Key | None = None
    process_scale: float = 1.0
    seen: Periods
    users_code: dict[str, str] = {}


class Card(BaseModel):
    """The companion members, if any, take over after `handover_hours` of a gap that they lack."""

    model_config = ConfigDict(frozen=True)

    format: int = current("model")
    sweep: str
    simulated: bool
    handover_hours: int | None = None
    members: tuple[Member, ...]
