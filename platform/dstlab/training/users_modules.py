"""A user's own torch module or LightningModule, as a network of ours."""

from typing import Any

import torch
from torch import Tensor, nn

from dstlab.errors import InputError
from dstlab.plugins.loading import load_object
from dstlab.training.settings import OPTIMISATION, Settings, ignored_by

_WINDOW_STEPS_PER_CALL = 250_000  # which bounds the memory that predicting takes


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
    return ignored_by(path) | (OPTIMISATION if trains_itself else set())


class UsersNetwork(nn.Module):
    """Wraps a user's module, which maps (batch, steps, inputs) to (batch, steps).

    A module may instead map one window to one value. It is then run on each scored step's window.
    """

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
        self.window, self.reads_windows = settings.window, self._gives_one_value(settings, inputs)
        if self.reads_windows and settings.stride > 1 and overrides(kind, "training_step"):
            raise InputError(
                f'"{self.path}" maps a window to one value and has its own training_step, so its '
                "batches must be single windows. Set space.stride to 1."
            )

    def forward(self, x: Tensor, scored: int) -> Tensor:
        if self.reads_windows:
            x = nn.functional.pad(x, (0, 0, self.window - 1 + scored - x.shape[1], 0))
            windows = x.unfold(1, self.window, 1).transpose(2, 3)
            groups = windows.split(max(1, _WINDOW_STEPS_PER_CALL // (scored * self.window)))
            values = [self.module(group.flatten(0, 1).contiguous()).flatten() for group in groups]
            return torch.cat(values).view(len(x), scored)
        y = self.module(x)
        if not isinstance(y, Tensor) or y.shape not in (x.shape[:2], (*x.shape[:2], 1)):
            raise InputError(
                f'"{self.path}" must return a tensor of the shape (batch, steps), or one value '
                "for each sequence."
            )
        return y.reshape(x.shape[:2])[:, -scored:]

    @torch.no_grad()
    def _gives_one_value(self, settings: Settings, inputs: int) -> bool:
        try:
            shape = self.module.eval()(torch.zeros(2, settings.window, inputs)).shape
        except Exception:  # it may need longer sequences. A real fault will show in the next call
            return False
        finally:
            self.module.train()
        return shape == (2,) or (shape == (2, 1) and settings.window > 1)

    @torch.no_grad()
    def refuse_looking_ahead(self, x: Tensor) -> None:
        """A bidirectional layer, say, would score well on hours that a forecast cannot have."""
        steps, changed = x.shape[1], x.clone()
        changed[:, steps // 2 :] += 1
        before, after = (self.eval()(each, steps)[:, : steps // 2] for each in (x, changed))
        self.train()
        if not torch.allclose(before, after, atol=1e-5, equal_nan=True):
            raise InputError(f'"{self.path}" looks ahead: later inputs change earlier outputs.')
