"""`torch.onnx.export` of the public modules, run in onnxruntime."""

import numpy as np
import onnxruntime
import pytest
import torch

import dstnets

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]

CASES = {
    "GRUModule": {"head": "ring_current", "hidden_dropout": 0.1},
    "LSTMModule": {"layers": 2},
    "ElmanModule": {"drivers": 1},
    "MLPModule": {"window": 3},
    "TCNModule": {"window": 3},
}


@pytest.mark.parametrize("name", dstnets.__all__)
@pytest.mark.parametrize("dynamo", [True, False])
def test_an_exported_module_gives_the_same_for_another_batch(name, dynamo, tmp_path):
    module = getattr(dstnets, name)(inputs=4, hidden_units=3, **CASES[name]).eval()
    example, other = torch.randn(7, 3, 4, generator=torch.Generator().manual_seed(0)).split([2, 5])
    axes = {"dynamic_shapes": [{0: "batch"}]} if dynamo else {"dynamic_axes": {"x": {0: "batch"}}}
    with torch.no_grad():
        path = tmp_path / "module.onnx"
        torch.onnx.export(module, (example,), path, input_names=["x"], dynamo=dynamo, **axes)
        (output,) = onnxruntime.InferenceSession(path).run(None, {"x": other.numpy()})
        np.testing.assert_allclose(output, module(other), atol=1e-5)
