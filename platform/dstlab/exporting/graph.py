"""Write an ONNX graph node by node."""

import itertools
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

OPSET = 20


class Graph:
    """Its methods return the names of values, and take names, or numbers and arrays as constants.

    Real constants are float32, and whole ones int64.
    """

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []
        self._numbers = itertools.count()

    def new_name(self) -> str:
        return f"v{next(self._numbers)}"

    def __call__(self, operator: str, *inputs: Any, **attributes: Any) -> str:
        return self.add(operator, inputs, [self.new_name()], **attributes)

    def add(self, operator: str, inputs: Any, outputs: list[str], **attributes: Any) -> str:
        """Add a node, and return the name of its last output."""
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        self.nodes.append(helper.make_node(operator, names, outputs, **attributes))
        return outputs[-1]

    def scan(self, body: onnx.GraphProto, state: Any, x: str, axis: int) -> str:
        """Run a `body` that maps (state, x) to (state, y) along an axis of x, and stack the y."""
        axes = {"scan_input_axes": [axis], "scan_output_axes": [axis]}
        outputs = [self.new_name(), self.new_name()]
        return self.add(
            "Scan", [state, x], outputs, body=self._own(body), num_scan_inputs=1, **axes
        )

    def apply(self, graph: onnx.GraphProto, x: str) -> str:
        """Copy in a graph that has one input and one output."""
        graph = self._own(graph)
        self.add("Identity", [x], [graph.input[0].name])
        self.nodes += graph.node
        self.constants += graph.initializer
        return str(graph.output[0].name)

    def _own(self, graph: onnx.GraphProto) -> onnx.GraphProto:
        return onnx.compose.add_prefix_graph(graph, f"{self.new_name()}.")

    def _constant(self, value: Any) -> str:
        array = np.asarray(value)
        array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        self.constants.append(numpy_helper.from_array(array, name := self.new_name()))
        return name
