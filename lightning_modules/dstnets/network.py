"""One recurrent layer and one linear output."""

import torch
from torch import Tensor, nn

from dstnets.cells import Cell
from dstnets.fused import Fused

# The kernels keep some memory per unit and per step on the stack.
MAX_UNITS = 512
MAX_STEPS = 4096
MAX_DRIVERS = 32


class Network(nn.Module):
    """Runs a cell over each sequence from a zero state, and reads a value from its last steps.

    All parameters are one vector, `weights`, so that an optimiser's step is a handful of
    operations: the cell's matrix row by row, then the output's weights v and its bias b, then
    the same pair (g, a) for each driver.

    Args:
        cell: The RNN variant.
        inputs: The number of values that it reads per step.
        hidden_units: The size of its state.
        drivers: How many of the first inputs also reach the output directly, which is then
            v·h + b + Σ (aₖ + gₖ·h)·xₖ. A bounded state alone cannot go far past its training range.
        bias: If false, every bias is held at 0.
        output_limit: If given, a sigmoid maps the output onto the range within ± this.
        input_dropout: The share of inputs that training drops.
        recurrent_dropout: The same for the state fed back.
        hidden_dropout: The same for the state fed to the output.
        fused: Use the compiled kernels where they apply: on the CPU, in float32, for up
            to 4,096 steps whose inputs need no gradient. Plain torch runs everything else.
        generator: The source of the initial weights and of the dropout masks.
    """

    dropout: Tensor
    free: Tensor  # like `weights`: 0 for those that are held at 0, and 1 for the others

    def __init__(
        self,
        cell: Cell,
        *,
        inputs: int,
        hidden_units: int,
        drivers: int = 0,
        bias: bool = True,
        output_limit: float | None = None,
        input_dropout: float = 0,
        recurrent_dropout: float = 0,
        hidden_dropout: float = 0,
        fused: bool = True,
        generator: torch.Generator | None = None,
    ) -> None:
        super().__init__()
        rates = [input_dropout, recurrent_dropout, hidden_dropout]
        if not all(0 <= rate < 1 for rate in rates):
            raise ValueError(f"dropout must be at least 0 and below 1, not {rates}")
        if not 1 <= hidden_units <= MAX_UNITS:
            raise ValueError(f"hidden_units must be from 1 to {MAX_UNITS}, not {hidden_units}")
        if not 0 <= drivers <= min(inputs, MAX_DRIVERS):
            raise ValueError(f"drivers must be from 0 to {min(inputs, MAX_DRIVERS)}, not {drivers}")
        self.drivers, self.bias, self.output_limit = drivers, bias, output_limit
        self.cell, self.fused, self.generator = cell, fused, generator
        self.inputs, self.hidden_units = inputs, hidden_units
        self.has_dropout = any(rates)
        self.mask_sizes = [inputs, hidden_units, hidden_units]
        dropout = torch.tensor(rates).float().repeat_interleave(torch.tensor(self.mask_sizes))
        self.register_buffer("dropout", dropout, persistent=False)

        # Glorot input weights and orthogonal recurrent ones, as in Keras, which the papers used.
        biases = torch.tensor(cell.initial_biases).float().repeat_interleave(hidden_units)
        w = nn.init.xavier_uniform_(torch.empty(len(biases), inputs), generator=generator)
        u = nn.init.orthogonal_(torch.empty(len(biases), hidden_units), generator=generator)
        if cell.initial_memory is not None:
            u = cell.initial_memory * torch.eye(hidden_units)
        v = nn.init.xavier_uniform_(torch.empty(1, hidden_units), generator=generator)
        matrix = torch.cat([w, biases[:, None], u], dim=1)
        readout = nn.functional.pad(v, (0, 1, 0, drivers))
        free_matrix, free_readout = torch.ones_like(matrix), torch.ones_like(readout)
        free_matrix[:, inputs] = free_readout[0, -1] = bias
        self.register_buffer("free", _join(free_matrix, free_readout), persistent=False)
        self.weights = nn.Parameter(_join(matrix, readout) * self.free)
        self._kernels = Fused(cell, inputs, hidden_units)

    def forward(self, x: Tensor, scored: int = 1) -> Tensor:
        """Map x of shape (batch, steps, inputs) to the last outputs, of shape (batch, scored)."""
        self._check(x, scored)
        masks = self._draw_masks(len(x))
        if self._can_fuse(x):
            return self._limit(self._kernels.run(self.weights, x, masks, scored))
        return self._limit(self._run_plain(self.weights, x, masks, scored))

    def run_population(self, population: Tensor, x: Tensor, scored: int) -> Tensor:
        """The outputs with each row of `population` as the weights: (rows, batch, scored).

        It takes one compiled pass, without dropout or gradients.
        """
        self._check(x, scored)
        if population.ndim != 2 or population.shape[1] != len(self.weights):
            raise ValueError(f"expected a population of shape (rows, {len(self.weights)})")
        masks = self.dropout.new_ones(len(x), len(self.dropout))
        if self._can_fuse(x):
            return self._limit(self._kernels.predict(population, x, masks, scored))
        return self._limit(torch.stack([self._run_plain(w, x, masks, scored) for w in population]))

    def backpropagate(
        self, x: Tensor, y: Tensor, counted: Tensor, discount: float = 0
    ) -> tuple[float, float]:
        """Set `weights.grad` to the gradient of the weighted mean squared error, in one pass.

        `y` and `counted` have the shape (batch, scored), and `counted` is the weight of each
        output's error. Returns the weighted sum of squared errors, and the sum of the weights.

        The share `discount` of what each sequence's mean error adds to the loss is left out of it.
        """
        self._check(x, y.shape[1])
        if not y.shape == counted.shape == (len(x), y.shape[1]):
            raise ValueError(f"y and counted must both have the shape ({len(x)}, scored)")
        if self._can_fuse(x) and self.output_limit is None:
            masks = self._draw_masks(len(x))
            squares, count, gradient = self._kernels.mean_square(
                self.weights, x, masks, y, counted, discount
            )
        else:
            errors = self(x, y.shape[1]) - y
            total = (counted * errors.square()).sum()
            offsets = ((counted * errors).sum(1).square() / (counted.sum(1) + 1e-30)).sum()
            loss = (total - discount * offsets) / counted.sum()
            (gradient,) = torch.autograd.grad(loss, self.weights)
            squares, count = total.item(), counted.sum().item()
        self.weights.grad = gradient if self.bias else gradient * self.free
        return squares, count

    def _limit(self, y: Tensor) -> Tensor:
        return (
            y if self.output_limit is None else self.output_limit * (y / self.output_limit).tanh()
        )

    def _check(self, x: Tensor, scored: int) -> None:
        if x.ndim != 3 or x.shape[2] != self.inputs or not 1 <= scored <= x.shape[1]:
            raise ValueError(
                f"expected x of shape (batch, steps, {self.inputs}) and 1 <= scored <= steps, "
                f"got {tuple(x.shape)} and scored={scored}"
            )

    def _can_fuse(self, x: Tensor) -> bool:
        plain_floats = x.is_cpu and x.dtype == self.weights.dtype == torch.float32
        return self.fused and plain_floats and not x.requires_grad and x.shape[1] <= MAX_STEPS

    def _draw_masks(self, batch: int) -> Tensor:
        """The three masks side by side: drawn once per sequence, and held over time."""
        if not (self.training and self.has_dropout):
            return self.dropout.new_ones(batch, len(self.dropout))
        draws = torch.rand(batch, len(self.dropout), generator=self.generator).to(self.dropout)
        return draws.ge_(self.dropout).div_(1 - self.dropout)

    def _run_plain(self, weights: Tensor, x: Tensor, masks: Tensor, scored: int) -> Tensor:
        input_mask, recurrent_mask, hidden_mask = masks.split(self.mask_sizes, dim=1)
        flat, readout = weights.tensor_split([-(1 + self.drivers) * (self.hidden_units + 1)])
        readout = readout.view(-1, self.hidden_units + 1)
        x = x * input_mask[:, None]
        matrix = flat.view(-1, self.inputs + 1 + self.hidden_units)
        state = (torch.zeros_like(hidden_mask),) * self.cell.states
        history = []
        for x_t in x.unbind(dim=1):
            state = self.cell.step(matrix, x_t, state, recurrent_mask)
            history.append(state[0])
        h = torch.stack(history[-scored:], dim=1) * hidden_mask[:, None]
        gains = h @ readout[:, :-1].T + readout[:, -1]
        return gains[..., 0] + (gains[..., 1:] * x[:, -scored:, : self.drivers]).sum(dim=-1)


def _join(matrix: Tensor, readout: Tensor) -> Tensor:
    return torch.cat([matrix.flatten(), readout.flatten()])
