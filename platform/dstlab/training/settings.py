"""Everything about a fit that a space can fix or search. The docstrings go into the manual."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from dstlab.data.features.inputs import PAPER_INPUTS
from dstlab.errors import suggest
from dstlab.plugins.loading import is_import_path
from dstlab.training.scaling import Method
from dstnets.cells import CELLS
from dstnets.head import HeadKind

MODULE_PREFIX = "module_"
INPUT_LISTS = ("inputs", "drivers")  # the settings whose one value is a list
RING_CURRENT_INPUTS = ("vbs", "newell", "sqrt_pressure")  # in the order that the head reads them
LENGTHS = ("max_epochs", "walk_steps")  # those that say how long a fit trains
OPTIMISATION = {"optimizer", "learning_rate", "schedule", "gradient_clip", "weight_decay"}
FEEDFORWARD, REGRESSIONS = ("mlp", "tcn"), ("ridge", "boosting")
BASELINE_CELLS = (*FEEDFORWARD, *REGRESSIONS)

_Fraction = Annotated[float, Field(ge=0, lt=1, strict=True)]
_Share = Annotated[float, Field(ge=0, le=1, strict=True)]
_Positive = Annotated[float, Field(gt=0, strict=True)]
_Count = Annotated[int, Field(ge=1, strict=True)]


class Architecture(BaseModel):
    """The shape of the network.

    Attributes:
        inputs: A list of inputs, or a choice between lists. The default is `data.inputs`. All
            trials are scored on the hours that have every input.
        drivers: Up to 16 inputs that also have a linear path to the output. Give a list, or a
            choice between lists.
        cell: `elman`, `gru` (in Cho's form, which resets before the matrix product), `lstm`,
            `linear` (Elman's without the tanh), `sigmoid` (Elman's with logistic units), one of
            the baselines `mlp`, `tcn`, `ridge` and `boosting`, or your own as `module:Class`.
        hidden_units: The size of the recurrent state, or of each hidden layer.
        layers: The number of stacked recurrent layers, of hidden layers in an `mlp`, or of layers
            in each block of a `tcn`.
        bias: If false, every bias is held at 0.
        output_limit: A sigmoid keeps the scaled output between minus and plus this value.
        input_dropout: The dropout rate on the inputs. Each sequence has one mask for all of its
            steps.
        recurrent_dropout: The dropout rate on the state that is fed back.
        hidden_dropout: The dropout rate on the state that goes to the output or to the next layer.
        head: How the state becomes a prediction. `ring_current` adds reservoirs that the wind fills
            without a bound, so that it can follow storms deeper than those it was trained on. It
            is for Dst and SYM-H, and reads `by_gsm`, `bz_gsm`, `n` and `v`. A space that has both
            heads uses only `linear` for another target, or if its inputs leave out such a column.
    """

    inputs: tuple[str, ...] = Field(PAPER_INPUTS, min_length=1)
    drivers: tuple[str, ...] = Field((), max_length=16)
    cell: str = "lstm"
    hidden_units: _Count = Field(32, le=512)
    layers: _Count = Field(1, le=8)
    bias: bool = Field(True, strict=True)
    output_limit: _Positive | None = None
    input_dropout: _Fraction = 0.0
    recurrent_dropout: _Fraction = 0.0
    hidden_dropout: _Fraction = 0.0
    head: HeadKind = "linear"

    @field_validator("cell")
    @classmethod
    def _known_cell(cls, cell: str) -> str:
        if cell not in (known := (*CELLS, *BASELINE_CELLS)) and not is_import_path(cell):
            advice = f'{suggest(cell, known)} Or name your own, as in "my_nets:MyNet".'
            raise ValueError(f'there is no cell "{cell}". {advice}')
        return cell

    @property
    def has_ring_current(self) -> bool:
        return self.head == "ring_current"

    @property
    def head_inputs(self) -> tuple[str, ...]:
        """The inputs that the head reads in their physical units."""
        return RING_CURRENT_INPUTS if self.has_ring_current else ()

    @property
    def all_inputs(self) -> tuple[str, ...]:
        """What the network reads, in order: the drivers, the other inputs, and the head's."""
        return (*dict.fromkeys(self.drivers + self.inputs), *self.head_inputs)


class Examples(BaseModel):
    """How the rows become sequences, and how much their errors count.

    Attributes:
        window: The least history that a scored row has, in steps, including the row itself.
        stride: The number of steps that each sequence scores after its warm-up.
        scaling: `zscore` uses the mean and standard deviation, `minmax` maps onto -1 to 1, and
            `maxabs` divides by the largest absolute value. All use only the fold's training hours.
        storm_weight: In the training loss, an hour has the weight 1, plus this much for each
            standard deviation that it lies from the median.
        drift_discount: The fraction of each sequence's mean error that the training loss ignores.
        train_on: With `measured`, hours in which an input was filled do not count in the training
            loss. They are still scored.
    """

    window: _Count = Field(120, le=2000)
    stride: _Count = Field(120, le=2000)
    scaling: Method = "zscore"
    storm_weight: float = Field(0.0, ge=0, strict=True)
    drift_discount: _Fraction = 0.0
    train_on: Literal["all", "measured"] = "all"


class Training(BaseModel):
    """How the weights are fitted.

    Attributes:
        method: Whether to train by gradient descent or by a genetic algorithm.
        optimizer: The optimiser. RMSprop has a decay of 0.9.
        learning_rate: The learning rate, or its peak under a one-cycle schedule.
        schedule: With `one_cycle`, the learning rate rises over the first tenth of `max_epochs`,
            and then falls along a cosine.
        gradient_clip: The largest norm that the gradient may have, or `null` for no limit.
        weight_decay: Decoupled weight decay, as in AdamW.
        batch_size: The number of sequences in each update.
        max_epochs: The number of epochs. An epoch scores each training hour about once.
        patience: Stop this many epochs after the best one. It cannot be used with `keep: last`.
        stop_rmse: Stop once the training RMSE, weighted by `storm_weight`, is below this value.
        keep: Whether a fit keeps the epoch that is `best` on the validation hours, or the `last`.
            After the last, the output is shifted so that its mean error on the training hours is 0.
    """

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
    keep: Literal["best", "last"] = "best"


class GradientFree(BaseModel):
    """The genetic algorithm and the random walk.

    Attributes:
        population: The number of members in each generation of the genetic algorithm.
        selection_power: A member's chance of becoming a parent is proportional to 1 / its mean
            squared error, raised to this power.
        crossover_rate: The fraction of children that mix two parents.
        mutation_rate: The fraction of children that mutate.
        mutation_std: The standard deviation of a mutation.
        walk_steps: The most steps of a downhill random walk, which follows either method of
            training.
        walk_std: The standard deviation of those steps.
    """

    population: int = Field(100, ge=2, le=10_000, strict=True)
    selection_power: _Positive = 1.0
    crossover_rate: _Share = 0.8
    mutation_rate: _Share = 0.5
    mutation_std: _Positive = 0.1
    walk_steps: int = Field(0, ge=0, le=10**7, strict=True)
    walk_std: _Positive = 1e-3


class Regression(BaseModel):
    """The baselines from scikit-learn.

    Attributes:
        alpha: For `ridge`, the weight of the penalty on the squared coefficients.
        trees: For `boosting`, the number of trees.
        leaves: The most leaves of each of those trees.
        shrinkage: The factor on each of those trees, which scikit-learn calls the learning rate.
    """

    alpha: _Positive = 1.0
    trees: _Count = Field(100, le=10_000)
    leaves: int = Field(31, ge=2, le=1024, strict=True)
    shrinkage: _Positive = Field(0.1, le=1)


class Settings(Regression, GradientFree, Training, Examples, Architecture):
    """The settings of one trial. One named `module_x` is the argument `x` of a user's own module.

    A stored fit's key is made from the settings that differ from their defaults, in this order. So
    neither may ever change, and a new setting's default must keep the old behaviour.

    Attributes:
        fused: If false, the network is trained and run in plain torch and not in the compiled
            kernels, which is many times slower.
        output: With `change`, the network predicts the change from the target's last known value,
            which must then be among its inputs.
        huber: Train with Huber's loss, in which an error of more than this many standard deviations
            of the output pulls no harder than one of this size.
    """

    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False)

    fused: bool = True
    output: Literal["level", "change"] = "level"
    huber: _Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _without_idle_settings(cls, given: Any) -> Any:
        """A baseline has the default of each setting that it ignores."""
        if not isinstance(given, dict) or given.get("cell") not in BASELINE_CELLS:
            return given
        ignored = ignored_by(given["cell"])
        return {name: value for name, value in given.items() if name not in ignored}

    @model_validator(mode="after")
    def _known_settings(self) -> "Settings":
        for name in self.model_extra or ():
            if not name.startswith(MODULE_PREFIX):
                raise ValueError(f"{name} is not a setting that this dstlab knows. Upgrade it.")
        return self

    @property
    def needs_torch(self) -> bool:
        """To predict without dropout."""
        return self.cell not in CELLS or self.layers > 1 or not self.fused

    @property
    def is_storable(self) -> bool:
        """Whether a stored fit can be run on new data. Boosting keeps only its predictions."""
        return self.cell != "boosting"

    @property
    def has_dropout(self) -> bool:
        rates = {"input_dropout", "recurrent_dropout", "hidden_dropout"} - ignored_by(self.cell)
        return any(getattr(self, name) for name in rates)

    @property
    def module_arguments(self) -> dict[str, Any]:
        return {name.removeprefix(MODULE_PREFIX): v for name, v in (self.model_extra or {}).items()}


def ignored_by(cell: str) -> set[str]:
    """Return the names of the settings that have no effect on a cell."""
    regression = set(Regression.model_fields)
    if cell in CELLS:
        return regression
    recurrent = {"drivers", "bias", "output_limit", "recurrent_dropout", "head", "fused"}
    recurrent |= {"method", *GradientFree.model_fields}
    if cell in FEEDFORWARD:
        return regression | recurrent
    networks = recurrent | {"layers", "input_dropout", "hidden_dropout", "drift_discount", "huber"}
    if cell in REGRESSIONS:
        others = regression - {"alpha"} if cell == "ridge" else {"alpha"}
        return others | networks | {"hidden_units", "stride", *Training.model_fields}
    return regression | networks
