"""What every model offers."""

from dataclasses import dataclass
from typing import Literal, Protocol

from dstlab.errors import InputError
from dstlab.features.arrays import Features
from dstlab.features.sequences import Rows
from dstlab.features.task import Task
from dstlab.forecasting.distribution import Normal
from dstlab.table.periods import Period

Uncertainty = Literal["calibrated", "ensemble", "dropout", "gp"]


class Model(Protocol):
    """Anything that `predict` and `evaluate` can run. It estimates for its longest lead."""

    @property
    def name(self) -> str: ...

    @property
    def task(self) -> Task: ...

    @property
    def inputs(self) -> tuple[str, ...]: ...

    @property
    def warm_up_hours(self) -> int:
        """The history after which a value no longer depends on where the data begin."""

    @property
    def seen(self) -> tuple[Period, ...]:
        """The periods that it was trained or chosen on."""

    @property
    def simulated(self) -> bool:
        """Whether it learnt from simulated data."""

    @property
    def leads(self) -> tuple[int, ...]: ...

    @property
    def companion(self) -> "Companion | None": ...

    def at_lead(self, lead: int) -> "Model": ...

    def estimate(self, features: Features, rows: Rows, uncertainty: Uncertainty) -> Normal: ...


@dataclass(frozen=True)
class Companion:
    """A model with fewer inputs, for gaps of more than `handover_hours` in the other's."""

    model: Model
    handover_hours: int


def at_lead(model: Model, lead: int | None) -> Model:
    """The model for one of its leads, by default the longest."""
    if lead is None:
        return model
    if lead not in model.leads:
        leads = ", ".join(map(str, model.leads))
        raise InputError(f"{model.name} has no lead of {lead} h. It has: {leads}.")
    return model.at_lead(lead)
