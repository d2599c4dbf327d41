"""Everything about a fit that a space can fix or search."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from dstlab.data.features import PAPER_INPUTS

_Dropout = Annotated[float, Field(ge=0, lt=1, strict=True)]
_Count = Annotated[int, Field(ge=1, strict=True)]


class Settings(BaseModel):
    """The settings of one trial. docs/spec.md explains each.

    A stored fit's key is made from the settings that differ from these defaults, so a default
    must never change, and a new setting's default must keep the old behaviour.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    inputs: tuple[str, ...] = Field(PAPER_INPUTS, min_length=1)
    cell: Literal["elman", "gru", "linear", "lstm"] = "lstm"
    hidden_units: _Count = Field(32, le=512)
    input_dropout: _Dropout = 0.0
    recurrent_dropout: _Dropout = 0.0
    hidden_dropout: _Dropout = 0.0
    window: _Count = Field(120, le=2000)
    stride: _Count = Field(120, le=2000)
    scaling: Literal["zscore", "minmax"] = "zscore"
    optimizer: Literal["adam", "rmsprop"] = "adam"
    learning_rate: float = Field(1e-2, gt=0, strict=True)
    schedule: Literal["one_cycle", "constant"] = "one_cycle"
    gradient_clip: Annotated[float, Field(gt=0, strict=True)] | None = 1.0
    batch_size: _Count = Field(16, le=4096)
    max_epochs: _Count = Field(20, le=100_000)
    patience: _Count | None = None
    fused: bool = True

    @property
    def has_dropout(self) -> bool:
        return any((self.input_dropout, self.recurrent_dropout, self.hidden_dropout))

    def network_options(self) -> dict[str, Any]:
        """The settings that `dstnets.network.Network` takes."""
        names = {"hidden_units", "input_dropout", "recurrent_dropout", "hidden_dropout", "fused"}
        return self.model_dump(include=names)
