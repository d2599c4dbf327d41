"""tanh and functions made from it, without calls that would stop vectorisation."""

from dstnets.kernels.lanes import Lanes, inlined


@inlined
def tanh(x: Lanes) -> Lanes:
    """A minimax rational fit on [-9, 9], within 4e-7 of tanh everywhere in float32.

    Past that range the fit climbs above 1, so the final clamp saturates it exactly.
    """
    u = min(x * x, 144)
    p = (((1.333782134e-8 * u + 2.059591820e-5) * u + 3.494748499e-3) * u + 1.338030932e-1) * u + 1
    q = (((7.769362970e-7 * u + 3.284288284e-4) * u + 2.587375464e-2) * u + 4.671362675e-1) * u + 1
    return max(min(x * (p / q), 1), -1)


@inlined
def sigmoid(x: Lanes) -> Lanes:
    """Within 3e-7 of the logistic function."""
    return 0.5 * tanh(0.5 * x) + 0.5


@inlined
def exp(x: Lanes) -> Lanes:
    """Within 1e-6 of the exponential below 0, and within a relative 1e-4 of it up to 5."""
    t = tanh(0.5 * x)
    return (1 + t) / (1 - t)
