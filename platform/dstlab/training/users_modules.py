"""A user's own torch module or LightningModule, as a network of ours."""

from typing import Any

import torch
from torch import Tensor, nn

from dstlab.errors import InputError
from dstlab.plugins.loading import load_object
from dstlab.training.settings import OPTIMISATION, Architecture, GradientFree, Settings

_BUILT_IN_ONLY = {"method", "fused", "drift_discount", "huber", *GradientFree.model_fields}
_BUILT_IN_ONLY |= Architecture.model_fields.keys() - {"inputs", "cell", "hidden_units"}


def overrides(kind: Any, method: str) -> bool:
    """Whether a class is a LightningModule that has its own form of a method."""
    if not (isinstance(kind, type) and hasattr(kind, method)):
        return False
    from pytorch_lightning import LightningModule  # seconds, unless the class has imported it

    ours = getattr(LightningModule, method)
    return issubclass(kind, LightningModule) and getattr(kind, method) is not ours


def ignored_settings(path: str) -> set[str]:
    """Return the names of the settings that have no effect on the user's module at `path`."""
    trains_itself = overrides(load_object(path), "training_step")
    return _BUILT_IN_ONLY | (OPTIMISATION if trains_itself else set())


class UsersNetwork(nn.Module):
    """Wraps a user's module, which must map (batch, steps, inputs) to (batch, steps)."""

    def __init__(self, settings: Settings, inputs: int) -> None:
        super().__init__()
        self.path, kind = settings.cell, load_object(settings.cell)
        if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
            raise InputError(f'The cell "{self.path}" must be a class of torch.nn.Module.')
        arguments = {"inputs": inputs, "hidden_units": settings.hidden_units}
        try:
            self.module = kind(**arguments, **settings.module_arguments)
        except (TypeError, ValueError) as error:
            raise InputError(f'Cannot make "{self.path}": {error}') from error

    def forward(self, x: Tensor, scored: int) -> Tensor:
        y = self.module(x)
        if not isinstance(y, Tensor) or y.shape not in (x.shape[:2], (*x.shape[:2], 1)):
            raise InputError(f'"{self.path}" must return a tensor of the shape (batch, steps).')
        return y.reshape(x.shape[:2])[:, -scored:]

    @torch.no_grad()
    def refuse_looking_ahead(self, x: Tensor) -> None:
        """A bidirectional layer, say, would score well on hours that a forecast cannot have."""
        steps, changed = x.shape[1], x.clone()
        changed[:, steps // 2 :] += 1
        before, after = (self.eval()(each, steps)[:, : steps // 2] for each in (x, changed))
        self.train()
        if not torch.allclose(before, after, atol=1e-5, equal_nan=True):
            raise InputError(f'"{self.path}" looks ahead: later inputs change earlier outputs.')
