"""A trained network as a torch module that works in physical units."""

import itertools

import torch
from torch import Tensor, nn

from dstlab.data.features.arrays import Features
from dstlab.training.networks import seeded, torch_network
from dstlab.training.results import TrainedNetwork


class UnscaledNetwork(nn.Module):
    """Scales the inputs, runs a trained network, and returns the target in its own unit.

    Attributes:
        network: The network itself, which works on scaled values.
        inputs: The names of the values that it reads at each step, in order.
        window: The number of steps that it reads before its output can be trusted.
    """

    order: Tensor
    input_centre: Tensor
    input_spread: Tensor
    target_centre: Tensor
    target_spread: Tensor

    def __init__(self, trained: TrainedNetwork, features: Features) -> None:
        super().__init__()
        settings = trained.settings
        with seeded(0):
            self.network = torch_network(trained, features)
        # A ring-current head may read an input that the cell reads too. It is given only once.
        read = list(itertools.chain(*map(features.labels, settings.all_inputs)))
        self.inputs, self.window = tuple(dict.fromkeys(read)), settings.window
        self.register_buffer("order", torch.tensor([self.inputs.index(name) for name in read]))
        for name, scaling in (("input", trained.input_scaling), ("target", trained.target_scaling)):
            self.register_buffer(f"{name}_centre", torch.tensor(scaling.centre))
            self.register_buffer(f"{name}_spread", torch.tensor(scaling.spread))
        target = features.task.target.name
        self._base = self.inputs.index(target) if settings.output == "change" else None
        self.eval()

    def forward(self, x: Tensor) -> Tensor:
        """Map (batch, steps, inputs) to (batch, steps). A joint network adds an axis of leads."""
        if x.ndim != 3 or x.shape[2] != len(self.inputs):
            raise ValueError(
                f"expected x of shape (batch, steps, {len(self.inputs)}), got {tuple(x.shape)}"
            )
        x = x.to(self.input_centre.dtype)
        scaled = (x[..., self.order] - self.input_centre) / self.input_spread
        y = self.network(scaled, x.shape[1]) * self.target_spread + self.target_centre
        if self._base is None:
            return y
        base = x[..., self._base]
        return y + (base if y.ndim == 2 else base[..., None])
