"""Recurrent networks for time series, as Lightning modules with fused CPU kernels.

The names in `__all__` are the public interface, and every submodule is private.

>>> import dstnets, torch
>>> dstnets.GRUModule(inputs=3, hidden_units=8)(torch.zeros(4, 48, 3)).shape
torch.Size([4, 48])
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dstnets.modules import ElmanModule, GRUModule, LSTMModule, MLPModule, TCNModule

__all__ = ["ElmanModule", "GRUModule", "LSTMModule", "MLPModule", "TCNModule"]


def __getattr__(name: str) -> Any:
    if name in __all__:  # Lightning takes seconds to import, and predicting does without it
        return getattr(importlib.import_module("dstnets.modules"), name)
    raise AttributeError(f"module 'dstnets' has no attribute {name!r}")
