"""The description of a model in model.json: which networks it has, and what they have seen."""

import re
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from dstlab.data.features.folds import Periods
from dstlab.data.features.task import Task
from dstlab.migrations.formats import current

Role = Literal["main", "companion"]

_KEY = r"^[0-9a-z-]+$"  # a key names a file, which must lie in the model's own folder


def array_file(key: str) -> str:
    """The name of the file that holds the arrays with this key."""
    if not re.fullmatch(_KEY, key):
        raise ValueError(f'"{key}" is not the key of a file')
    return f"{key}.safetensors"


class Member(BaseModel):
    """The networks of one fold, for one lead.

    Attributes:
        fits: The keys of the networks.
        seen: The periods that they were trained or chosen on.
        users_code: For each import path that they run, a hash of the source behind it.
    """

    model_config = ConfigDict(frozen=True)

    role: Role = "main"
    task: Task
    fold: int
    trials: tuple[int, ...]
    fits: tuple[Annotated[str, Field(pattern=_KEY)], ...]
    seen: Periods
    users_code: dict[str, str] = {}


class Card(BaseModel):
    """All that describes a model, apart from its weights and its stages.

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
