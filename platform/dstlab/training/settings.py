"""Everything about a fit that a space can fix or search."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from dstlab.data.features import PAPER_INPUTS, Features
from dstlab.training.scaling import Method

_Dropout = Annotated[float, Field(ge=0, lt=1, strict=True)]
_Share = Annotated[float, Field(ge=0, le=1, strict=True)]
_Positive = Annotated[float, Field(gt=0, strict=True)]
_Count = Annotated[int, Field(ge=1, strict=True)]


class Settings(BaseModel):
    """The settings of one trial. docs/spec.md explains each.

    A stored fit's key is made from the settings that differ from these defaults, so a default
    must never change, and a new setting's default must keep the old behaviour.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    inputs: tuple[str, ...] = Field(PAPER_INPUTS, min_length=1)
    drivers: tuple[str, ...] = Field((), max_length=16)
    cell: Literal["elman", "gru", "linear", "lstm", "sigmoid"] = "lstm"
    hidden_units: _Count = Field(32, le=512)
    bias: bool = Field(True, strict=True)
    output_limit: _Positive | None = None
    input_dropout: _Dropout = 0.0
    recurrent_dropout: _Dropout = 0.0
    hidden_dropout: _Dropout = 0.0
    window: _Count = Field(120, le=2000)
    stride: _Count = Field(120, le=2000)
    scaling: Method = "zscore"
    storm_weight: float = Field(0.0, ge=0, strict=True)
    method: Literal["gradient", "genetic"] = "gradient"
    optimizer: Literal["adam", "rmsprop"] = "adam"
    learning_rate: _Positive = 1e-2
    schedule: Literal["one_cycle", "constant"] = "one_cycle"
    gradient_clip: _Positive | None = 1.0
    weight_decay: float = Field(0.0, ge=0, strict=True)
    averaging_epochs: float = Field(0.0, ge=0, strict=True)
    batch_size: _Count = Field(16, le=4096)
    max_epochs: _Count = Field(20, le=100_000)
    patience: _Count | None = None
    stop_rmse: _Positive | None = None
    population: int = Field(100, ge=2, le=10_000, strict=True)
    selection_power: _Positive = 1.0
    crossover_rate: _Share = 0.8
    mutation_rate: _Share = 0.5
    mutation_std: _Positive = 0.1
    walk_steps: int = Field(0, ge=0, le=10**7, strict=True)
    walk_std: _Positive = 1e-3
    fused: bool = True

    @property
    def all_inputs(self) -> tuple[str, ...]:
        """What the cell reads, in order: the drivers, and then the other inputs."""
        return tuple(dict.fromkeys(self.drivers + self.inputs))

    @property
    def has_dropout(self) -> bool:
        return any((self.input_dropout, self.recurrent_dropout, self.hidden_dropout))

    def network_options(self, features: Features) -> dict[str, Any]:
        """The arguments of `dstnets.network.Network`."""
        widths = {name: features.values[name].shape[1] for name in self.all_inputs}
        dropouts = {"input_dropout", "recurrent_dropout", "hidden_dropout"}
        return {
            "inputs": sum(widths.values()),
            "drivers": sum(widths[name] for name in set(self.drivers)),
            **self.model_dump(include={"hidden_units", "bias", "output_limit", "fused", *dropouts}),
        }
