"""The ring-current head: reservoirs beside the cell, which the solar wind fills without a bound.

A recurrent state is bounded, so a linear head flattens storms that are deeper than those it was
trained on. Here the state h only sets the gains and decay rates of three reservoirs like the one
of Burton et al. (1975). With times in hours:

    gains    g = exp(b + 1.5 tanh(w·h / 1.5))
    drives   d = x / √(1 + x / 8) · P^(1/8)
    stores   s' = exp(-g Δt / τ) · s / (1 + q Δt s) + (0.15 Δt / τ) Σ g d
    parts    the three s, and 0.4 g √P

The two x are VBs in mV/m and Newell's function over 5,000, and P is the pressure over 1.7 nPa.
Each g has its own w and b. The knee in the drives, and the faster drain q of a full reservoir,
keep a long storm from coming out far too deep. The linear head reads the parts beside h.

The weights are a matrix with a column for each gain, whose rows are w and then b. They are followed
by r for each reservoir, where q = 0.02 (1 + r)². With all of them at 0, this is a fixed equation.
"""

from collections.abc import Sequence

from dstnets.cells.cell import Tensor
from dstnets.kernels.activations import exp, tanh
from dstnets.kernels.lanes import Floats, Lanes, Rows, compiled, inlined, scratch, splat, sqrt
from dstnets.kernels.products import multiply

# The last three inputs are VBs in mV/m, Newell's function over 1,000, and the root of the pressure
# in nPa. They are not scaled, and the cell reads √(1 + x) - 1 in place of each.
WIND_INPUTS = 3
DECAY_HOURS = (3.0, 9.0, 40.0)
INITIAL_READOUT = (-1, -1, -1, 1)  # of the parts, for an index in standard deviations
PARTS = len(INITIAL_READOUT)

_RESERVOIRS = len(DECAY_HOURS)
_GAINS = 3 * _RESERVOIRS + 1  # VBs, Newell's function and decay for each reservoir, and pressure
_BOUND, _KNEE, _INFLOW, _DRAIN, _COMPRESSION = 1.5, 8.0, 0.15, 0.02, 0.4
_USUAL_ROOT_PRESSURE = 1.7**0.5
_LEAST_ROOT_PRESSURE = 0.01  # since a root has no gradient at 0

# On the tape are each gain's tanh, the gains, the fractions kept, the two drives, and the parts.
_KEPT = 2 * _GAINS
_DRIVES = _KEPT + _RESERVOIRS
SAVED = _DRIVES + 2 + PARTS


def size(units: int) -> int:
    """The number of its weights."""
    return (units + 1) * _GAINS + _RESERVOIRS


def cell_inputs(x: Tensor) -> Tensor:
    """The inputs as the cell reads them."""
    import torch

    wind = (1 + x[..., -WIND_INPUTS:].clamp(min=0)).sqrt() - 1
    return torch.cat([x[..., :-WIND_INPUTS], wind], dim=-1)


def step(weights: Tensor, step_hours: float, x: Tensor, h: Tensor, parts: Tensor) -> Tensor:
    """The specification, in plain torch. It maps the parts, of shape (batch, 4), to the next."""
    import torch

    by_vbs, by_newell, by_decay, by_pressure = _gains(weights, h)
    r = weights[-_RESERVOIRS:]
    vbs, newell, root = x[:, -WIND_INPUTS:].clamp(min=0).split(1, dim=1)
    root = root.clamp(min=_LEAST_ROOT_PRESSURE) / _USUAL_ROOT_PRESSURE
    vbs, newell = (d / (1 + d / _KNEE).sqrt() * root**0.25 for d in (vbs, newell / 5))

    s, rates = parts[:, :_RESERVOIRS], step_hours / weights.new_tensor(DECAY_HOURS)
    left = (-rates * by_decay).exp() * s / (1 + _DRAIN * step_hours * (1 + r) ** 2 * s)
    stores = left + _INFLOW * rates * (by_vbs * vbs + by_newell * newell)
    return torch.cat([stores, _COMPRESSION * by_pressure * root], dim=1)


def decay_rates(weights: Tensor, h: Tensor, parts: Tensor) -> Tensor:
    """The fraction that each reservoir loses per hour, of shape (batch, 3)."""
    _, _, by_decay, _ = _gains(weights, h)
    drain = _DRAIN * (1 + weights[-_RESERVOIRS:]) ** 2 * parts[:, :_RESERVOIRS]
    return by_decay / weights.new_tensor(DECAY_HOURS) + drain


def _gains(weights: Tensor, h: Tensor) -> Sequence[Tensor]:
    """Those of VBs, of Newell's function, of the decay, and of the pressure."""
    matrix = weights[:-_RESERVOIRS].view(-1, _GAINS)
    gains = (matrix[-1] + _BOUND * (h @ matrix[:-1] / _BOUND).tanh()).exp()
    return gains.split([_RESERVOIRS] * 3 + [1], dim=1)


@inlined
def compressed(x: Lanes) -> Lanes:
    """One of the last three inputs, as the cell reads it."""
    return sqrt(1 + max(x, 0)) - 1


@compiled
def fused_step(
    weights: Floats, step_hours: float, wind: Rows, h: Rows, before: Rows, after: Rows
) -> None:
    """`wind` has the last three inputs, and `before` and `after` have the `SAVED` rows."""
    matrix, r = weights[:-_RESERVOIRS].reshape(len(h) + 1, _GAINS), weights[-_RESERVOIRS:]
    bounded, gains, kept = after[:_GAINS], after[_GAINS:_KEPT], after[_KEPT:_DRIVES]
    drives, parts, stores = after[_DRIVES:-PARTS], after[-PARTS:], before[-PARTS:]

    multiply(matrix[:-1], h, bounded)
    for i in range(_GAINS):
        bounded[i] = tanh(bounded[i] * (1 / _BOUND))
        gains[i] = exp(matrix[-1, i] + _BOUND * bounded[i])
    root = max(wind[2], _LEAST_ROOT_PRESSURE) * (1 / _USUAL_ROOT_PRESSURE)
    for i in range(2):
        d = max(wind[i], 0) * (0.2 if i else 1.0)
        drives[i] = d * sqrt(sqrt(root) / (1 + d * (1 / _KNEE)))

    for k in range(_RESERVOIRS):
        s, rate = stores[k], step_hours / DECAY_HOURS[k]
        kept[k] = exp(-rate * gains[2 * _RESERVOIRS + k])
        inflow = gains[k] * drives[0] + gains[_RESERVOIRS + k] * drives[1]
        drain = _DRAIN * step_hours * (1 + r[k]) ** 2
        parts[k] = kept[k] * s / (1 + drain * s) + _INFLOW * rate * inflow
    parts[-1] = _COMPRESSION * gains[-1] * root


@compiled
def fused_step_back(
    weights: Floats,
    step_hours: float,
    h: Rows,
    before: Rows,
    after: Rows,
    d_read: Rows,
    d_weights: Rows,
) -> None:
    """`d_read` has the gradient of the parts and of h. That of the parts goes back by one step."""
    matrix, r = weights[:-_RESERVOIRS].reshape(len(h) + 1, _GAINS), weights[-_RESERVOIRS:]
    bounded, gains, kept = after[:_GAINS], after[_GAINS:_KEPT], after[_KEPT:_DRIVES]
    drives, stores = after[_DRIVES:-PARTS], before[-PARTS:]
    d_parts, d_h, d_r = d_read[:PARTS], d_read[PARTS:], d_weights[-_RESERVOIRS:]
    d_logs = scratch(_GAINS)  # of the gains' logarithms

    for k in range(_RESERVOIRS):
        s, rate, decay = stores[k], step_hours / DECAY_HOURS[k], 2 * _RESERVOIRS + k
        share = 1 / (1 + _DRAIN * step_hours * (1 + r[k]) ** 2 * s)
        d_inflow, d_left = _INFLOW * rate * d_parts[k], d_parts[k] * kept[k] * share
        d_logs[k] = d_inflow * gains[k] * drives[0]
        d_logs[_RESERVOIRS + k] = d_inflow * gains[_RESERVOIRS + k] * drives[1]
        d_logs[decay] = -rate * gains[decay] * d_left * s
        d_parts[k] = d_left * share
        d_r[k] += -2 * _DRAIN * step_hours * (1 + r[k]) * d_parts[k] * s * s
    d_logs[-1], d_parts[-1] = d_parts[-1] * after[-1], splat(0)

    for i in range(_GAINS):
        d_weights[len(h) * _GAINS + i] += d_logs[i]
        d_logs[i] = d_logs[i] * (1 - bounded[i] * bounded[i])
    for j in range(len(h)):
        d_row, total = d_weights[j * _GAINS :], d_h[j]
        for i in range(_GAINS):
            d_row[i] += d_logs[i] * h[j]
            total += d_logs[i] * matrix[j, i]
        d_h[j] = total
