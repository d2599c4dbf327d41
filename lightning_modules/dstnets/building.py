"""Build a network of any kind by its name."""

from typing import Any

from dstnets.base import SequenceNetwork
from dstnets.feedforward import MLP, TCN
from dstnets.joint import JointNetwork
from dstnets.network import Network

_FEEDFORWARD = {"mlp": MLP, "tcn": TCN}


def build_network(cell: str, *, leads: int = 0, **network: Any) -> SequenceNetwork:
    """With `leads` above 0, it is a `JointNetwork` for so many leads."""
    if cell in _FEEDFORWARD:
        if leads:
            raise ValueError(f"leads needs a recurrent cell, and not {cell}")
        return _FEEDFORWARD[cell](**network)
    return JointNetwork(cell, leads=leads, **network) if leads else Network(cell, **network)
