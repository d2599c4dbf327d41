"""Networks that have no state, and read a fixed window of past steps instead.

Steps before the start of a sequence count as zeros.
"""

import itertools
import math
from typing import Any

import torch
from torch import Generator, Tensor, nn

from dstnets.base import SequenceNetwork, check_layers_and_dropout, dropout_masks
from dstnets.lags import dilations, lag_edges


def lagged(x: Tensor, window: int, scored: int) -> Tensor:
    """For each of the last `scored` steps, the mean of each input over each span of `lag_edges`.

    `x` has the shape (batch, steps, inputs), and the result (batch, scored, spans * inputs).
    """
    needed = window - 1 + scored
    sums = nn.functional.pad(x, (0, 0, needed + 1 - x.shape[1], 0)).cumsum(dim=1)
    edges = lag_edges(window)
    up_to = {edge: sums[:, window - edge :][:, :scored] for edge in edges}
    means = [(up_to[near] - up_to[far]) / (far - near) for near, far in itertools.pairwise(edges)]
    return torch.cat(means, dim=-1)


class LaggedLinear(SequenceNetwork):
    """A linear function of the `lagged` inputs, which holds the result of a ridge regression."""

    def __init__(self, inputs: int, window: int) -> None:
        super().__init__("ridge", inputs)
        self.window = window
        self.weight = nn.Parameter(torch.zeros(inputs * (len(lag_edges(window)) - 1)))
        self.bias = nn.Parameter(torch.zeros(1))

    def forward(self, x: Tensor, scored: int = 1) -> Tensor:
        self._check(x, scored)
        return lagged(x, self.window, scored) @ self.weight + self.bias


class _Feedforward(SequenceNetwork):
    """A body that gives `hidden_units` values at each step, with dropout around it and an output.

    The arguments mean what they do for `Network`. `window` is the number of steps that it reads.
    """

    def __init__(
        self,
        cell: str,
        *,
        inputs: int,
        hidden_units: int,
        window: int = 120,
        layers: int = 1,
        input_dropout: float = 0,
        hidden_dropout: float = 0,
        generator: Generator | None = None,
    ) -> None:
        super().__init__(cell, inputs)
        check_layers_and_dropout(layers, input_dropout, hidden_dropout)
        if min(inputs, hidden_units, window) < 1:
            raise ValueError("inputs, hidden_units and window must each be 1 or more")
        self.hidden_units, self.window, self.layers = hidden_units, window, layers
        self.input_dropout, self.hidden_dropout = input_dropout, hidden_dropout
        self.generator = generator
        self.output = self._linear(hidden_units, 1)

    def _dense_layers(self, inputs: int) -> nn.Sequential:
        widths = [inputs, *[self.hidden_units] * self.layers]
        pairs = ((self._linear(*each), nn.GELU()) for each in itertools.pairwise(widths))
        return nn.Sequential(*itertools.chain(*pairs))

    def _linear(self, inputs: int, outputs: int) -> nn.Module:
        """A layer as torch initialises it, but from this network's own generator."""
        layer = nn.utils.skip_init(nn.Linear, inputs, outputs)
        bound = 1 / math.sqrt(inputs)
        for parameter in layer.parameters():
            nn.init.uniform_(parameter, -bound, bound, generator=self.generator)
        return layer

    def _dropped(self, x: Tensor, rate: float) -> Tensor:
        if not (self.training and rate):
            return x
        return x * dropout_masks(x.new_full(x.shape[-1:], rate), len(x), self.generator)[:, None]


class MLP(_Feedforward):
    """A multilayer perceptron on the `lagged` inputs."""

    def __init__(self, **network: Any) -> None:
        super().__init__("mlp", **network)
        self.body = self._dense_layers(self.inputs * (len(lag_edges(self.window)) - 1))

    def forward(self, x: Tensor, scored: int = 1) -> Tensor:
        self._check(x, scored)
        h = self.body(lagged(self._dropped(x, self.input_dropout), self.window, scored))
        return self.output(self._dropped(h, self.hidden_dropout))[..., 0]


class TCN(_Feedforward):
    """A temporal convolutional network (Bai et al. 2018): residual, causal, dilated convolutions.

    A convolution of two taps is a dense layer on a step and an earlier one, and is written so.
    """

    def __init__(self, **network: Any) -> None:
        super().__init__("tcn", **network)
        self.dilations = dilations(self.window)
        self.embedding = self._linear(self.inputs, self.hidden_units)
        self.blocks = nn.ModuleList(
            self._dense_layers(2 * self.hidden_units) for _ in self.dilations
        )

    def forward(self, x: Tensor, scored: int = 1) -> Tensor:
        self._check(x, scored)
        x = nn.functional.pad(x, (0, 0, self.window - 1 + scored - x.shape[1], 0))
        h = self.embedding(self._dropped(x, self.input_dropout))
        for dilation, block in zip(self.dilations, self.blocks, strict=True):
            earlier, present = h[:, : h.shape[1] - dilation], h[:, dilation:]
            h = present + block(torch.cat([earlier, present], dim=-1))
        return self.output(self._dropped(h, self.hidden_dropout))[..., 0]
