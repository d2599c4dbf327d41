"""One recurrent layer and one linear output."""

import torch
from torch import Tensor, nn

from dstnets.cells import Cell
from dstnets.fused import Fused

# The kernels keep some memory per unit and per step on the stack.
MAX_UNITS = 512
MAX_STEPS = 4096


class Network(nn.Module):
    """Runs a cell over each sequence from a zero state, and reads a value from its last steps.

    All parameters are one vector, `weights`, so that an optimiser's step is a handful of
    operations: the cell's matrix row by row, then the output's weights, then its bias.

    Args:
        cell: The RNN variant.
        inputs: The number of values that it reads per step.
        hidden_units: The size of its state.
        input_dropout: The share of inputs that training drops.
        recurrent_dropout: The same for the state fed back.
        hidden_dropout: The same for the state fed to the output.
        fused: Use the compiled kernels where they apply: on the CPU, in float32, for up
            to 4,096 steps whose inputs need no gradient. Plain torch runs everything else.
        generator: The source of the initial weights and of the dropout masks.
    """

    dropout: Tensor

    def __init__(
        self,
        cell: Cell,
        *,
        inputs: int,
        hidden_units: int,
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
        self.weights = nn.Parameter(torch.cat([matrix.flatten(), v[0], torch.zeros(1)]))
        self._kernels = Fused(cell, inputs, hidden_units)

    def forward(self, x: Tensor, scored: int = 1) -> Tensor:
        """Map x of shape (batch, steps, inputs) to the last outputs, of shape (batch, scored)."""
        self._check(x, scored)
        masks = self._draw_masks(len(x))
        if self._can_fuse(x):
            return self._kernels.run(self.weights, x, masks, scored)
        return self._run_plain(x, masks, scored)

    def backpropagate(self, x: Tensor, y: Tensor, counted: Tensor) -> tuple[float, float]:
        """Set `weights.grad` to the gradient of the mean squared error, in one pass.

        `y` and `counted` have the shape (batch, scored). Where `counted` is 1 the output is
        compared with y. Elsewhere both are 0. Returns the sum of squared errors, and their count.
        """
        self._check(x, y.shape[1])
        if not y.shape == counted.shape == (len(x), y.shape[1]):
            raise ValueError(f"y and counted must both have the shape ({len(x)}, scored)")
        weights, masks = self.weights, self._draw_masks(len(x))
        if self._can_fuse(x):
            squares, count, weights.grad = self._kernels.mean_square(weights, x, masks, y, counted)
            return squares, count
        total = (self._run_plain(x, masks, y.shape[1]) * counted - y).square().sum()
        (weights.grad,) = torch.autograd.grad(total / counted.sum(), weights)
        return total.item(), counted.sum().item()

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

    def _run_plain(self, x: Tensor, masks: Tensor, scored: int) -> Tensor:
        input_mask, recurrent_mask, hidden_mask = masks.split(self.mask_sizes, dim=1)
        flat, v, bias = self.weights.tensor_split([-1 - self.hidden_units, -1])
        matrix = flat.view(-1, self.inputs + 1 + self.hidden_units)
        state = (torch.zeros_like(hidden_mask),) * self.cell.states
        history = []
        for x_t in x.unbind(dim=1):
            state = self.cell.step(matrix, x_t * input_mask, state, recurrent_mask)
            history.append(state[0])
        h = torch.stack(history[-scored:], dim=1) * hidden_mask[:, None]
        return h @ v + bias
