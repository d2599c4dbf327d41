"""All about a model but its arrays: the content of model.json."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from dstlab.data.features.folds import Periods
from dstlab.data.features.task import Task
from dstlab.migrations.formats import current
from dstlab.model.calibration import Calibration
from dstlab.model.correction import Correction
from dstlab.model.spread import Spread

_Key = Annotated[str, Field(pattern=r"^[0-9a-z-]+$")]  # it names a file


class Member(BaseModel):
    """One fold model, for one lead.

    Attributes:
        fits: Its networks' keys.
        spread: How its errors are distributed. A model from release 1.0 has a `calibration`.
        correction: That of its whole fold, which the member of the shortest lead holds.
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
    calibration: Calibration | None = None
    spread: Spread | None = None
    correction: Correction | None = None
    process: _Key | None = None
    process_scale: float = 1.0
    seen: Periods
    users_code: dict[str, str] = {}

    @model_validator(mode="after")
    def _has_doubts(self) -> Self:
        if not (self.spread or self.calibration):
            raise ValueError("a member has neither a spread nor a calibration")
        return self


class Card(BaseModel):
    """A model.

    Attributes:
        handover_hours: The companion members, if any, take over after so long a gap that they lack.
        neutral: The quartiles of each column that it reads, which stand in where no data are. A
            model from release 1.0 has none, and repeats the nearest row.
    """

    model_config = ConfigDict(frozen=True)

    format: int = current("model")
    sweep: str
    simulated: bool
    handover_hours: int | None = None
    neutral: dict[str, tuple[float, float]] = {}
    members: tuple[Member, ...]
