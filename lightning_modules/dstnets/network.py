"""A recurrent network: a cell and a head, on top of any lower layers."""

from collections.abc import Sequence
from typing import cast, get_args

import torch
from torch import Tensor, nn

from dstnets.base import SequenceNetwork, check_layers_and_dropout, dropout_masks
from dstnets.cells import get_cell, ring_current
from dstnets.fused import Fused
from dstnets.head import Head, HeadKind
from dstnets.kernels.unroll import Ring
from dstnets.layer import Layer, plain_states

# The kernels keep some memory per unit and per step on the stack.
MAX_UNITS = 512
MAX_STEPS = 4096
MAX_DRIVERS = 32


class Network(SequenceNetwork):
    """Runs a cell over each sequence from a zero state, and a head on its last states.

    The parameters of its top layer are one vector, `weights`, so that an optimiser's step is a
    handful of operations: the cell's matrix row by row, any ring current's weights, and the head's.

    Args:
        cell: The name of an RNN variant.
        inputs: The number of values that it reads per step.
        hidden_units: The size of its state.
        layers: The number of stacked cells. The top one reads the state of the one below it, and
            also any inputs that the head needs.
        outputs, drivers, output_limit: See `Head`.
        head: With "ring_current", the last three inputs also fill the reservoirs of
            `cells.ring_current`, whose time step is `step_hours`.
        bias: If false, every bias is held at 0.
        input_dropout, recurrent_dropout, hidden_dropout: The shares that training drops of the
            inputs, of the state fed back, and of the state fed to the head or the next layer.
        fused: Use the compiled kernels where they apply: on the CPU, in float32, for up
            to 4,096 steps whose inputs need no gradient. Plain torch runs everything else.
        generator: The source of the initial weights and of the dropout masks.
    """

    dropout: Tensor
    free: Tensor  # like `weights`: 0 for those that are held at 0, and 1 for the others

    def __init__(
        self,
        cell: str,
        *,
        inputs: int,
        hidden_units: int,
        layers: int = 1,
        outputs: int = 1,
        drivers: int = 0,
        output_limit: float | None = None,
        head: HeadKind = "linear",
        step_hours: float = 1,
        bias: bool = True,
        input_dropout: float = 0,
        recurrent_dropout: float = 0,
        hidden_dropout: float = 0,
        fused: bool = True,
        generator: torch.Generator | None = None,
    ) -> None:
        super().__init__(cell, inputs)
        check_layers_and_dropout(layers, input_dropout, recurrent_dropout, hidden_dropout)
        if not 1 <= hidden_units <= MAX_UNITS:
            raise ValueError(f"hidden_units must be from 1 to {MAX_UNITS}, not {hidden_units}")
        if min(inputs, outputs) < 1:
            raise ValueError(f"inputs and outputs must be 1 or more, not {inputs} and {outputs}")
        if not 0 <= drivers <= min(inputs, MAX_DRIVERS):
            raise ValueError(f"drivers must be from 0 to {min(inputs, MAX_DRIVERS)}, not {drivers}")
        self.head = Head(outputs, drivers, output_limit)
        self.ring = ring = _ring(head, inputs - drivers, hidden_units, step_hours)
        self.hidden_units, self.bias = hidden_units, bias
        self.fused, self.generator = fused, generator
        self.has_dropout = any((input_dropout, recurrent_dropout, hidden_dropout))
        self._wind = ring_current.WIND_INPUTS if ring.parts else 0

        self.lower_layers, read = nn.ModuleList(), inputs
        for _ in range(layers - 1):
            dropouts = {"input_dropout": input_dropout, "recurrent_dropout": recurrent_dropout}
            self.lower_layers.append(
                Layer(cell, read, hidden_units, bias=bias, generator=generator, **dropouts)
            )
            read, input_dropout = hidden_units, hidden_dropout
        if layers > 1:  # from here on, `inputs` counts what the top layer reads
            inputs = drivers + hidden_units + self._wind

        rates = [input_dropout, recurrent_dropout, hidden_dropout]
        self._mask_sizes = [inputs, hidden_units, ring.parts + hidden_units]
        dropout = torch.tensor(rates).float().repeat_interleave(torch.tensor(self._mask_sizes))
        dropout[inputs + hidden_units :][: ring.parts] = 0
        self.register_buffer("dropout", dropout, persistent=False)

        matrix = get_cell(cell).initial_weights(inputs, hidden_units, generator)
        v = nn.init.xavier_uniform_(torch.empty(outputs, hidden_units), generator=generator)
        readout = nn.functional.pad(v[:, None], (ring.parts, 1, 0, drivers))
        readout[:, 0, : ring.parts] = torch.tensor(ring_current.INITIAL_READOUT[: ring.parts])
        free_matrix, free_readout = torch.ones_like(matrix), torch.ones_like(readout)
        free_matrix[get_cell(cell).bias_mask(inputs, hidden_units)] = free_readout[:, 0, -1] = bias
        free = _join(free_matrix, torch.ones(ring.weights), free_readout)
        self.register_buffer("free", free, persistent=False)
        self.weights = nn.Parameter(_join(matrix, torch.zeros(ring.weights), readout) * self.free)
        self._weight_sizes = [matrix.numel(), ring.weights, readout.numel()]
        self._kernels = Fused(cell, inputs, hidden_units, ring)

    def forward(self, x: Tensor, scored: int = 1) -> Tensor:
        """Map x of shape (batch, steps, inputs) to its last outputs, of shape (batch, scored).

        With several outputs, the shape is (batch, scored, outputs).
        """
        self._check(x, scored)
        weights = self.weights if self.bias else self.weights * self.free
        fused = self._can_fuse(x)
        x, masks = self._for_top_layer(x, fused), self._draw_masks(x.shape[0])
        if torch.is_grad_enabled():
            return self._run(weights, x, masks, scored, fused)
        return self._run_each(weights[None], x, masks, scored, fused)[0]

    @torch.no_grad()
    def run_population(self, population: Tensor, x: Tensor, scored: int) -> Tensor:
        """The outputs with each row of `population` as `weights`, without dropout."""
        self._check(x, scored)
        if population.ndim != 2 or population.shape[1] != len(self.weights):
            raise ValueError(f"expected a population of shape (rows, {len(self.weights)})")
        masks = self.dropout.new_ones(len(x), len(self.dropout))
        fused = self._can_fuse(x)
        return self._run_each(population, self._for_top_layer(x, fused), masks, scored, fused)

    @property
    def state_size(self) -> int:
        """The number of values that `step` carries on: each layer's states, and any parts."""
        vectors = (1 + len(self.lower_layers)) * get_cell(self.cell).states
        return vectors * self.hidden_units + self.ring.parts

    def step(self, state: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
        """Advance by one step without dropout, for a loop that runs elsewhere, as in ONNX.

        `state` has the shape (batch, state_size) and starts at 0, and `x` has the shape (batch,
        inputs). Returns the next state and the outputs.
        """
        cell, ring, units = get_cell(self.cell), self.ring, self.hidden_units
        matrix, of_ring, readout = (self.weights * self.free).split(self._weight_sizes)
        first_part = self.state_size - ring.parts
        before, after = state[:, :first_part].split(units, dim=1), list[Tensor]()

        def advance(weights: Tensor, read: Tensor) -> Tensor:
            own = before[len(after) : len(after) + cell.states]
            after.extend(cell.step(weights, read, own, x.new_ones(1, units)))
            return after[-cell.states]

        if self.lower_layers:
            h = ring_current.cell_inputs(x) if ring.parts else x
            for layer in cast(Sequence[Layer], self.lower_layers):
                h = advance(layer.weights * layer.free, h)
            x = torch.cat([x[:, : self.head.drivers], h, x[:, self.inputs - self._wind :]], dim=1)
        read = ring_current.cell_inputs(x) if ring.parts else x
        h = advance(matrix.view(cell.shape(x.shape[1], units)), read)
        if ring.parts:
            after.append(ring_current.step(of_ring, ring.step_hours, x, h, state[:, first_part:]))
            h = torch.cat([after[-1], h], dim=1)
        rows = readout.view(-1, h.shape[1] + 1)
        gains = nn.functional.linear(h, rows[:, :-1], rows[:, -1])
        return torch.cat(after, dim=1), self.head.of_gains(gains, x)

    @torch.no_grad()
    def ring_parts(self, x: Tensor, output: int = 0) -> tuple[Tensor, Tensor]:
        """Look into the ring-current head, for one sequence of shape (steps, inputs).

        Returns:
            What each of its parts adds to an output, of shape (steps, 4), and the fraction that
            each reservoir loses per hour, of shape (steps, 3).
        """
        weights, count = self.weights * self.free, self.ring.parts
        _, of_ring, readout = weights.split(self._weight_sizes)
        fused = self._can_fuse(x[None])
        top = self._for_top_layer(x[None], fused)
        (states,) = self._states(weights, top, self._draw_masks(1), len(x), fused)
        parts, h = states[:, :count], states[:, count:]
        rows = readout.view(self.head.outputs, 1 + self.head.drivers, -1)[output, :, :count]
        gains = rows[0] + x[:, : self.head.drivers] @ rows[1:]
        return gains * parts, ring_current.decay_rates(of_ring, h, parts)

    def backpropagate(
        self, x: Tensor, y: Tensor, counted: Tensor, discount: float = 0, huber: float | None = None
    ) -> tuple[float, float]:
        """Without `huber`, one layer with a plain head of one output takes one compiled pass."""
        self._check(x, y.shape[1])
        if not y.shape == counted.shape == (len(x), y.shape[1]):
            raise ValueError(f"y and counted must both have the shape ({len(x)}, scored)")
        is_plain = self.head.outputs == 1 and self.head.limit is None and not self.lower_layers
        if huber or not is_plain or not self._can_fuse(x):
            return super().backpropagate(x, y, counted, discount, huber)
        masks = self._draw_masks(len(x))
        total, count, gradient = self._kernels.mean_square(
            self.weights, x, masks, y, counted, discount
        )
        self.weights.grad = gradient if self.bias else gradient * self.free
        return total, count

    def _for_top_layer(self, x: Tensor, fused: bool) -> Tensor:
        """Run any lower layers, and put their last one's states between the inputs of the head."""
        if not self.lower_layers:
            return x
        h = ring_current.cell_inputs(x) if self.ring.parts else x
        for layer in self.lower_layers:
            h = layer(h, fused=fused)
        return torch.cat([x[..., : self.head.drivers], h, x[..., self.inputs - self._wind :]], -1)

    def _run_each(
        self, population: Tensor, x: Tensor, masks: Tensor, scored: int, fused: bool
    ) -> Tensor:
        if self.head.outputs == 1 and fused:
            return self.head.limited(self._kernels.predict(population, x, masks, scored))
        return torch.stack([self._run(weights, x, masks, scored, fused) for weights in population])

    def _run(self, weights: Tensor, x: Tensor, masks: Tensor, scored: int, fused: bool) -> Tensor:
        input_mask, _, hidden_mask = masks.split(self._mask_sizes, dim=1)
        *_, readout = weights.split(self._weight_sizes)
        h = self._states(weights, x, masks, scored, fused)
        dropped = x * input_mask[:, None] if self.has_dropout else x
        fed = h * hidden_mask[:, None] if self.has_dropout else h
        rows = readout.view(-1, h.shape[-1] + 1)
        gains = nn.functional.linear(fed, rows[:, :-1], rows[:, -1])
        return self.head.of_gains(gains, dropped[:, -scored:])

    def _states(
        self, weights: Tensor, x: Tensor, masks: Tensor, scored: int, fused: bool
    ) -> Tensor:
        """What the head reads at the last steps: any ring current's parts, and the cell's state."""
        if fused:
            return self._kernels.states(weights, x, masks, scored)
        input_mask, recurrent_mask, _ = masks.split(self._mask_sizes, dim=1)
        matrix, of_ring, _ = weights.split(self._weight_sizes)
        ring, shape = self.ring, get_cell(self.cell).shape(x.shape[2], self.hidden_units)
        read = (ring_current.cell_inputs(x) if ring.parts else x) * input_mask[:, None]
        parts, history = x.new_zeros(x.shape[0], ring.parts), []
        states = plain_states(self.cell, matrix.view(shape), read, recurrent_mask)
        for x_t, h in zip(x.unbind(dim=1), states, strict=True):
            if ring.parts:
                parts = ring_current.step(of_ring, ring.step_hours, x_t, h, parts)
            history.append(torch.cat([parts, h], dim=1) if ring.parts else h)
        return torch.stack(history[-scored:], dim=1)

    def _can_fuse(self, x: Tensor) -> bool:
        plain_floats = x.is_cpu and x.dtype == self.weights.dtype == torch.float32
        traced = torch.jit.is_tracing()  # type: ignore[attr-defined]
        watched = x.requires_grad or traced or torch.compiler.is_compiling()
        return self.fused and plain_floats and not watched and x.shape[1] <= MAX_STEPS

    def _draw_masks(self, batch: int) -> Tensor:
        """The three masks side by side: drawn once per sequence, and held over time."""
        if not (self.training and self.has_dropout):
            return self.dropout.new_ones(batch, len(self.dropout))
        return dropout_masks(self.dropout, batch, self.generator)


def _ring(head: HeadKind, inputs_after_drivers: int, units: int, step_hours: float) -> Ring:
    if head not in get_args(HeadKind):
        raise ValueError(f"head must be one of {get_args(HeadKind)}, not {head!r}")
    if head == "linear":
        return Ring()
    if inputs_after_drivers < ring_current.WIND_INPUTS:
        raise ValueError("a ring_current head needs three inputs of its own, after any drivers")
    if not step_hours > 0:
        raise ValueError(f"step_hours must be above 0, not {step_hours}")
    return Ring.of(units, step_hours)


def _join(*parts: Tensor) -> Tensor:
    return torch.cat([part.flatten() for part in parts])
