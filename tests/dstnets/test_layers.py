import pytest
import torch

from dstnets.building import build_network


def noise(*shape, seed=1):
    return torch.randn(*shape, generator=torch.Generator().manual_seed(seed))


def network(cell, **options):
    sizes = {"inputs": 6, "hidden_units": 5, "generator": torch.Generator().manual_seed(0)}
    return build_network(cell, **sizes | options)


def test_stacked_lstm_agrees_with_torchs_own():
    ours, x = network("lstm", layers=3), noise(4, 20, 6)
    top, v, bias = ours.weights.detach().tensor_split([-6, -1])
    theirs, state = torch.nn.LSTM(6, 5, 3, batch_first=True), {}
    for k, matrix in enumerate([*(layer.weights.detach() for layer in ours.lower_layers), top]):
        rows = matrix.view(4, 5, -1)[[0, 1, 3, 2]].flatten(0, 1)
        w, b, u = rows.tensor_split([-6, -5], dim=1)
        parts = {"weight_ih": w, "weight_hh": u, "bias_ih": b[:, 0], "bias_hh": 0 * b[:, 0]}
        state |= {f"{name}_l{k}": value for name, value in parts.items()}
    theirs.load_state_dict(state)
    torch.testing.assert_close(ours(x, 20), theirs(x)[0] @ v + bias)


DROPOUT = {"input_dropout": 0.2, "recurrent_dropout": 0.3, "hidden_dropout": 0.2}


@pytest.mark.parametrize(
    ("cell", "batch", "options"),
    [
        ("elman", 3, {"layers": 2, "bias": False}),
        ("gru", 16, {"layers": 3, **DROPOUT}),
        ("gru", 21, {"layers": 2, "head": "ring_current", "drivers": 2, **DROPOUT}),
        ("lstm", 37, {"layers": 2, "drivers": 1, **DROPOUT}),
        ("lstm", 5, {"layers": 2, "leads": 2}),
    ],
)
def test_the_kernels_give_every_layer_the_gradient_that_plain_torch_does(cell, batch, options):
    x = noise(batch, 12, 6).abs()
    y = noise(batch, 7, *[options["leads"]] if "leads" in options else [], seed=2)

    def gradients(fused):
        net = network(cell, fused=fused, **options)
        net.backpropagate(x, y, torch.ones_like(y), 0.5)
        return [parameter.grad for parameter in net.parameters()]

    exact = gradients(fused=False)
    assert len(exact) == options["layers"]
    assert all(gradient.abs().max() > 1e-3 for gradient in exact)
    torch.testing.assert_close(gradients(fused=True), exact, rtol=1e-3, atol=2e-5)
