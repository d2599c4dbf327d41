"""Put trained networks into an ONNX graph.

torch's exporter unrolls a loop to a fixed length. So it is given one step of a recurrent network,
and ONNX's own loop runs that.
"""

import contextlib
import logging
import warnings
from collections.abc import Iterator

import numpy as np
import onnx
import onnx.inliner
import torch
from onnx import numpy_helper
from torch import Tensor, nn

from dstlab.data.features.arrays import Features
from dstlab.errors import InputError
from dstlab.exporting.graph import OPSET, Graph
from dstlab.training.networks import torch_network
from dstlab.training.results import TrainedNetwork
from dstlab.training.settings import Settings
from dstnets.network import Network


class _Step(nn.Module):
    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, state: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
        state, y = self.network.step(state, x)
        return state, y if y.ndim == 2 else y[:, None]


class _Whole(nn.Module):
    def __init__(self, network: nn.Module, scored: int) -> None:
        super().__init__()
        self.network, self.scored = network, scored

    def forward(self, x: Tensor) -> Tensor:
        return self.network(x, self.scored)[..., None]


class Networks:
    """Networks with the same settings are exported once, and then only their weights differ."""

    def __init__(self, graph: Graph, features: Features) -> None:
        self._graph, self._features = graph, features
        self._exported: dict[tuple[Settings, int], onnx.GraphProto] = {}

    def add(self, trained: TrainedNetwork, x: str) -> str:
        """Map scaled sequences to their scored outputs, of shape (sequences, stride, outputs)."""
        graph, settings = self._graph, trained.settings
        network, steps = (
            torch_network(trained, self._features),
            settings.window - 1 + settings.stride,
        )
        inputs = self._features.width(settings.all_inputs)
        if not isinstance(network, Network):
            whole = _Whole(network, settings.stride)
            return graph.apply(self._export(trained, whole, torch.zeros(2, steps, inputs)), x)
        examples = torch.zeros(2, network.state_size), torch.zeros(2, inputs)
        shape = graph("Concat", graph("Shape", x, end=1), [network.state_size], axis=0)
        body = self._export(trained, _Step(network), *examples)
        y = graph.scan(body, graph("ConstantOfShape", shape), x, axis=1)
        return graph("Slice", y, [settings.window - 1], [steps], [1])

    def _export(
        self, trained: TrainedNetwork, module: nn.Module, *examples: Tensor
    ) -> onnx.GraphProto:
        if (key := (trained.settings, len(trained.joint_leads))) not in self._exported:
            self._exported[key] = _exported(module, examples, trained.settings.cell)
        (result := onnx.GraphProto()).CopyFrom(self._exported[key])
        for constant in result.initializer:
            if (weights := trained.weights.get(constant.name.removeprefix("network."))) is not None:
                constant.CopyFrom(numpy_helper.from_array(np.asarray(weights), constant.name))
        return result


def _exported(module: nn.Module, examples: tuple[Tensor, ...], cell: str) -> onnx.GraphProto:
    try:
        with _quiet_exporter():
            program = torch.onnx.export(
                module.eval(),
                examples,
                dynamic_shapes=[{0: "sequences"}] * len(examples),
                opset_version=OPSET,
                optimize=False,  # which would fold the weights into other constants
                verbose=False,
            )
    except torch.onnx.OnnxExporterError as error:
        cause = str(error.__cause__ or error).strip().partition("\n")[0]
        raise InputError(f'torch cannot export "{cell}" to ONNX: {cause}') from error
    assert program is not None
    graph = onnx.inliner.inline_local_functions(program.model_proto).graph
    del graph.value_info[:]
    for node in graph.node:
        del node.metadata_props[:]  # they hold the paths of this machine
    return graph


@contextlib.contextmanager
def _quiet_exporter() -> Iterator[None]:
    """It warns of libraries that we do not use, and of its own deprecations."""
    logger = logging.getLogger("torch.onnx")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)
