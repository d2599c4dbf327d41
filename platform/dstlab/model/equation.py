"""Read a linear network of one unit and one input as a decay equation."""

from dataclasses import dataclass

from dstlab.training.results import TrainedNetwork


@dataclass(frozen=True)
class Equation:
    """y(t) = (1 - step / decay_hours) · y(t - 1) + gain · x(t) + a constant, unscaled."""

    input: str
    gain: float
    decay_hours: float


def as_equation(network: TrainedNetwork, step_hours: float = 1) -> Equation | None:
    """None for any other kind of network."""
    settings, spreads = network.settings, network.input_scaling.spread
    if (
        settings.drivers
        or settings.output_limit
        or settings.layers > 1
        or settings.output != "level"
    ):
        return None
    if (settings.cell, settings.hidden_units, len(spreads)) != ("linear", 1, 1):
        return None
    w, _, u, v, _ = network.weights["weights"]
    gain = w * v * network.target_scaling.spread[0] / spreads[0]
    return Equation(settings.inputs[0], float(gain), float(step_hours / (1 - u)))
