"""Gradient clipping and Adam or RMSprop, as one short run of tensor operations.

They match torch's own, whose generality costs a small network a fifth of its step.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, get_args

import torch
from torch import Tensor

Method = Literal["adam", "rmsprop"]
Schedule = Literal["constant", "one_cycle"]

_EPSILON = 1e-8


@dataclass(frozen=True)
class Optimisation:
    """How to follow a gradient.

    Attributes:
        learning_rate: The rate, or the peak of the one-cycle schedule.
        schedule: "one_cycle" warms up over a tenth of the steps, then follows a cosine down.
        gradient_clip: The largest norm that a parameter's gradient may have.
        weight_decay: Each step shrinks the weights by this times the rate, as in AdamW.
    """

    optimizer: Method = "adam"
    learning_rate: float = 1e-3
    schedule: Schedule = "constant"
    gradient_clip: float | None = None
    weight_decay: float = 0

    def __post_init__(self) -> None:
        for value, kind in ((self.optimizer, Method), (self.schedule, Schedule)):
            if value not in get_args(kind):
                raise ValueError(f"expected one of {get_args(kind)}, not {value!r}")

    def configure(self, parameters: Iterable[Tensor], steps: float) -> Any:
        """What Lightning's `configure_optimizers` returns, for so many steps in all."""
        rate = self.learning_rate
        optimizer = ClippedOptimizer(
            parameters,
            self.optimizer,
            lr=rate,
            clip=self.gradient_clip,
            weight_decay=self.weight_decay,
        )
        if self.schedule == "constant":
            return optimizer
        if not 0 <= steps < math.inf:
            raise ValueError(
                "a one_cycle schedule must know its length: give the Trainer max_steps"
            )
        one_cycle = torch.optim.lr_scheduler.OneCycleLR(
            optimizer,
            rate,
            total_steps=max(20, int(steps)),  # it needs two steps or more to warm up
            pct_start=0.1,
            cycle_momentum=False,
        )
        return [optimizer], [{"scheduler": one_cycle, "interval": "step"}]


class ClippedOptimizer(torch.optim.Optimizer):
    """Adam with betas (0.9, 0.999), or RMSprop with decay 0.9.

    Each parameter's gradient is first scaled down, if need be, to the norm `clip`.
    """

    def __init__(
        self,
        parameters: Iterable[Tensor],
        method: Method,
        *,
        lr: float,
        clip: float | None,
        weight_decay: float = 0,
    ) -> None:
        super().__init__(
            parameters, {"method": method, "lr": lr, "clip": clip, "weight_decay": weight_decay}
        )

    def step(self, closure: Any = None) -> Any:
        loss = closure() if closure else None
        for group in self.param_groups:
            for parameter in group["params"]:
                if parameter.grad is not None:
                    _update(parameter.data, parameter.grad, self.state[parameter], group)
        return loss


def _update(
    weights: Tensor, gradient: Tensor, state: dict[str, Any], group: dict[str, Any]
) -> None:
    if not state:
        state.update(step=0, mean=torch.zeros_like(weights), square=torch.zeros_like(weights))
    state["step"] += 1
    clip, flat = group["clip"], gradient.flatten()
    if clip and (norm := math.sqrt(flat.dot(flat))) > clip:
        gradient = gradient * (clip / norm)

    if group["method"] == "adam":
        direction, decay = state["mean"].lerp_(gradient, 0.1), 0.999
        correction = math.sqrt(1 - decay ** state["step"])
        rate, epsilon = group["lr"] * correction / (1 - 0.9 ** state["step"]), _EPSILON * correction
    else:
        direction, decay, rate, epsilon = gradient, 0.9, group["lr"], _EPSILON
    if group["weight_decay"]:
        weights.mul_(1 - group["lr"] * group["weight_decay"])
    square = state["square"].lerp_(gradient * gradient, 1 - decay)
    weights.addcdiv_(direction, square.sqrt().add_(epsilon), value=-rate)
