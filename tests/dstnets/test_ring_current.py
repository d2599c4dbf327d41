import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import dstnets
from dstnets.building import build_network
from dstnets.cells import CELLS
from dstnets.compiled import Kernels


def network(cell, seed=0, **options):
    generator = torch.Generator().manual_seed(seed)
    return build_network(cell, head="ring_current", generator=generator, **options)


def noise(*shape, seed=1):
    return torch.randn(*shape, generator=torch.Generator().manual_seed(seed))


@pytest.mark.parametrize("cell", CELLS)
@given(
    batch=st.integers(1, 20),
    steps=st.integers(1, 20),
    inputs=st.integers(5, 18),
    units=st.integers(1, 20),
    leads=st.sampled_from([0, 0, 2]),
    drivers=st.integers(0, 2),
    dropout=st.sampled_from([0, 0.3]),
    step_hours=st.sampled_from([1, 1 / 12]),
    seed=st.integers(0, 1000),
)
def test_the_kernels_agree_with_plain_torch(
    cell, batch, steps, inputs, units, leads, drivers, dropout, step_hours, seed
):
    scored, x = 1 + seed % steps, noise(batch, steps, inputs, seed=seed)
    x[..., -3:] *= torch.tensor([20, 60, 3])  # as in a storm, but with negative values too
    y = noise(batch, scored, *[leads] * bool(leads), seed=2)
    options = {"inputs": inputs, "hidden_units": units, "leads": leads, "drivers": drivers}
    options |= dict.fromkeys(("input_dropout", "recurrent_dropout", "hidden_dropout"), dropout)

    def run(fused, dtype):
        net = network(cell, seed, fused=fused, step_hours=step_hours, **options)
        net.weights.data += 0.1 * noise(len(net.weights), seed=3)
        output = net.to(dtype)(x.to(dtype), scored)
        (through_autograd,) = torch.autograd.grad((output * y).sum(), net.weights)
        net.backpropagate(x.to(dtype), y.to(dtype), torch.ones_like(y, dtype=dtype), 0.5)
        return net, [output.detach(), through_autograd, net.weights.grad]

    (net, fused), (_, exact) = run(True, torch.float32), run(False, torch.float64)
    for ours, theirs in zip(fused, exact, strict=True):
        tolerance = 1e-4 * max(1, theirs.abs().max())
        torch.testing.assert_close(ours.double(), theirs, rtol=0, atol=tolerance)

    kernels, weights = Kernels(cell, inputs, units, net.ring), net.weights.detach().numpy()
    together, alone = (kernels.outputs(weights, net.head, s.numpy(), scored) for s in (x, x[:1]))
    np.testing.assert_array_equal(alone, together[:1])
    expected = (net.eval().with_quantiles if leads else net.eval())(x, scored).detach()
    np.testing.assert_allclose(together, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("step_hours", [1, 1 / 12])
def test_without_a_state_it_is_the_equation_in_the_manual(step_hours):
    net = network("gru", inputs=3, hidden_units=2, step_hours=step_hours)
    net.weights.data[-3:] = 0  # v and the constant
    vbs, newell, pressure, steps = 10, 40, 6.8, round(6 / step_hours)
    x = torch.tensor([vbs, newell, pressure**0.5]).expand(1, steps, 3)

    drive = sum(d / math.sqrt(1 + d / 8) for d in (vbs, newell / 5)) * 4**0.125
    expected = 0.4 * math.sqrt(4)
    for tau in (3, 9, 40):
        s = 0
        for _ in range(steps):
            s = math.exp(-step_hours / tau) * s / (1 + 0.02 * step_hours * s)
            s += 0.15 * step_hours / tau * drive
        expected -= s
    assert net(x).item() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["ElmanModule", "GRUModule", "LSTMModule"])
def test_a_public_module_keeps_growing_with_the_wind(name):
    module = getattr(dstnets, name)(inputs=4, hidden_units=4, head="ring_current")
    x = torch.tensor([[0, 10 * k, 30 * k, 2] for k in (1.0, 10, 100)])[:, None].expand(3, 6, 4)
    weak, strong, strongest = module(x)[:, -1].tolist()
    assert strongest < 1.5 * strong < 2.25 * weak < 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": 2}, "three inputs of its own"),
        ({"inputs": 3, "drivers": 1}, "three inputs of its own"),
        ({"inputs": 3, "step_hours": 0}, "step_hours must be above 0"),
        ({"inputs": 3, "head": "ring"}, "head must be one of"),
    ],
)
def test_wrong_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        dstnets.GRUModule(**{"head": "ring_current"} | options)
