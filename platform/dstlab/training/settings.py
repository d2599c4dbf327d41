"""Everything about a fit that a space can fix or search. docs/spec.md explains each setting."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from dstlab.data.features.inputs import PAPER_INPUTS
from dstlab.errors import suggest
from dstlab.plugins.loading import is_import_path
from dstlab.training.scaling import Method
from dstnets.cells import CELLS

MODULE_PREFIX = "module_"
INPUT_LISTS = ("inputs", "drivers")  # the settings whose one value is a list
LENGTHS = ("max_epochs", "walk_steps")  # those that say how long a fit trains
OPTIMISATION = {"optimizer", "learning_rate", "schedule", "gradient_clip", "weight_decay"}

_Fraction = Annotated[float, Field(ge=0, lt=1, strict=True)]
_Share = Annotated[float, Field(ge=0, le=1, strict=True)]
_Positive = Annotated[float, Field(gt=0, strict=True)]
_Count = Annotated[int, Field(ge=1, strict=True)]


class Architecture(BaseModel):
    inputs: tuple[str, ...] = Field(PAPER_INPUTS, min_length=1)
    drivers: tuple[str, ...] = Field((), max_length=16)
    cell: str = "lstm"
    hidden_units: _Count = Field(32, le=512)
    bias: bool = Field(True, strict=True)
    output_limit: _Positive | None = None
    input_dropout: _Fraction = 0.0
    recurrent_dropout: _Fraction = 0.0
    hidden_dropout: _Fraction = 0.0

    @field_validator("cell")
    @classmethod
    def _known_cell(cls, cell: str) -> str:
        if cell not in CELLS and not is_import_path(cell):
            advice = f'{suggest(cell, CELLS)} Or name your own, as in "my_nets:MyNet".'
            raise ValueError(f'there is no cell "{cell}". {advice}')
        return cell

    @property
    def all_inputs(self) -> tuple[str, ...]:
        """What the cell reads, in order: the drivers, and then the other inputs."""
        return tuple(dict.fromkeys(self.drivers + self.inputs))

    @property
    def has_dropout(self) -> bool:
        return any((self.input_dropout, self.recurrent_dropout, self.hidden_dropout))


class Examples(BaseModel):
    """How the rows become sequences, and what their errors weigh."""

    window: _Count = Field(120, le=2000)
    stride: _Count = Field(120, le=2000)
    scaling: Method = "zscore"
    storm_weight: float = Field(0.0, ge=0, strict=True)
    drift_discount: _Fraction = 0.0


class Training(BaseModel):
    method: Literal["gradient", "genetic"] = "gradient"
    optimizer: Literal["adam", "rmsprop"] = "adam"
    learning_rate: _Positive = 1e-2
    schedule: Literal["one_cycle", "constant"] = "one_cycle"
    gradient_clip: _Positive | None = 1.0
    weight_decay: float = Field(0.0, ge=0, strict=True)
    batch_size: _Count = Field(16, le=4096)
    max_epochs: _Count = Field(20, le=100_000)
    patience: _Count | None = None
    stop_rmse: _Positive | None = None


class GradientFree(BaseModel):
    """The genetic algorithm and the random walk."""

    population: int = Field(100, ge=2, le=10_000, strict=True)
    selection_power: _Positive = 1.0
    crossover_rate: _Share = 0.8
    mutation_rate: _Share = 0.5
    mutation_std: _Positive = 0.1
    walk_steps: int = Field(0, ge=0, le=10**7, strict=True)
    walk_std: _Positive = 1e-3


class Settings(GradientFree, Training, Examples, Architecture):
    """The settings of one trial. One named `module_x` is a user's own module's argument `x`.

    A stored fit's key is made from those that differ from their defaults, in this order. So
    neither may ever change, and a new setting's default must keep the old behaviour.
    """

    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False)

    fused: bool = True
    output: Literal["level", "change"] = "level"
    huber: _Positive | None = None

    @model_validator(mode="after")
    def _known_settings(self) -> "Settings":
        for name in self.model_extra or ():
            if not name.startswith(MODULE_PREFIX):
                raise ValueError(f"{name} is not a setting that this dstlab knows. Upgrade it.")
        return self

    @property
    def needs_torch(self) -> bool:
        """To predict without dropout."""
        return is_import_path(self.cell) or not self.fused

    @property
    def module_arguments(self) -> dict[str, Any]:
        return {name.removeprefix(MODULE_PREFIX): v for name, v in (self.model_extra or {}).items()}
