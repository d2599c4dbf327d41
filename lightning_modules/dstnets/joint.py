"""One network for many leads, with quantiles."""

from typing import Any

import torch
from torch import Tensor

from dstnets.head import QUANTILES
from dstnets.network import Network

_QUANTILE_WEIGHT = 0.4  # of their loss, beside the means'. More would cost the means accuracy


class JointNetwork(Network):
    """For each of so many `leads`, its head gives a mean, and two quantiles of that mean's error.

    Errors are far smaller than the targets' range, so quantiles count in `error_unit`: set it to
    the targets' standard deviation before training. The other arguments are those of `Network`.
    """

    error_unit: Tensor

    def __init__(self, cell: str, *, leads: int, **network: Any) -> None:
        super().__init__(cell, outputs=leads * (1 + len(QUANTILES)), **network)
        self.leads = leads
        readout = self.weights.data[-self._weight_sizes[-1] :].view(self.head.outputs, -1)
        readout[leads:, : self.ring.parts] = 0  # the quantiles are those of the error
        self.register_buffer("error_unit", torch.ones(1))

    def forward(self, x: Tensor, scored: int = 1) -> Tensor:
        """The means, of shape (batch, scored, leads)."""
        return super().forward(x, scored)[..., : self.leads]

    def with_quantiles(self, x: Tensor, scored: int) -> Tensor:
        """All the means, then all of each quantile, of shape (batch, scored, 3 * leads)."""
        return super().forward(x, scored)

    def backpropagate(
        self, x: Tensor, y: Tensor, counted: Tensor, discount: float = 0, huber: float | None = None
    ) -> tuple[float, float]:
        """As for one lead, plus the quantiles' pinball loss on the errors that are not forgiven.

        `y` and `counted` have the shape of the means. The losses' slopes are written out, since
        autograd would take as long over them as over the cell.
        """
        outputs, count = super().forward(x, y.shape[1]), counted.sum().item()
        values = outputs.detach().unflatten(-1, (-1, self.leads))
        errors = y - values[:, :, 0]
        weighted = counted * errors
        pull = counted * errors.clamp(-huber, huber) if huber else weighted
        drift = pull.sum(1, keepdim=True) / (counted.sum(1, keepdim=True) + 1e-30)
        slopes = [(pull - counted * (discount * drift)) * (-2 / count)]

        unit, known = self.error_unit.item(), counted.sign()
        kept = (errors - (1 - (1 - discount) ** 0.5) * drift) / unit
        known *= _QUANTILE_WEIGHT * unit**2 / (len(QUANTILES) * known.sum())
        for k, share in enumerate(QUANTILES, 1):
            slopes.append((values[:, :, k] - kept).sign_().add_(1 - 2 * share).mul_(known / 2))
        self.zero_grad()
        outputs.backward(torch.cat(slopes, dim=-1))
        return weighted.flatten().dot(errors.flatten()).item(), count
