import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from dstnets.cells import CELLS
from dstnets.network import Network


def network(cell, inputs=3, units=4, seed=0, **options):
    generator = torch.Generator().manual_seed(seed)
    return Network(cell, inputs=inputs, hidden_units=units, generator=generator, **options)


def noise(*shape, seed=1):
    return torch.randn(*shape, generator=torch.Generator().manual_seed(seed))


@pytest.mark.parametrize(
    ("cell", "units", "count"),
    [
        ("elman", 30, 1231),
        ("gru", 10, 611),
        ("gru", 50, 9051),
        ("lstm", 10, 811),
        ("lstm", 40, 8041),
    ],
)
def test_weight_counts_are_the_papers(cell, units, count):
    assert sum(p.numel() for p in network(cell, 9, units).parameters()) == count


@pytest.mark.parametrize(("cell", "order"), [("elman", [0]), ("lstm", [0, 1, 3, 2])])
def test_elman_and_lstm_agree_with_torchs_own(cell, order):
    ours, x = network(cell), noise(5, 20, 3)
    matrix, v, bias = ours.weights.detach().tensor_split([-5, -1])
    w, b, u = matrix.view(-1, 4, 8)[order].flatten(0, 1).split([3, 1, 4], dim=1)
    theirs = {"elman": torch.nn.RNN, "lstm": torch.nn.LSTM}[cell](3, 4, batch_first=True)
    theirs.load_state_dict(
        {"weight_ih_l0": w, "weight_hh_l0": u, "bias_ih_l0": b[:, 0], "bias_hh_l0": 0 * b[:, 0]}
    )
    torch.testing.assert_close(ours(x, 20), theirs(x)[0] @ v + bias)


def test_gru_resets_before_the_product():
    ours, x = network("gru"), noise(1, 6, 3)
    matrix, v, bias = ours.weights.detach().tensor_split([-5, -1])
    (wz, wr, wc), h = matrix.view(3, 4, 8), torch.zeros(4)
    for x_t in x[0]:
        given_inputs = torch.cat([x_t, torch.ones(1)])
        z, r = (torch.sigmoid(w @ torch.cat([given_inputs, h])) for w in (wz, wr))
        h = z * h + (1 - z) * torch.tanh(wc @ torch.cat([given_inputs, r * h]))
    torch.testing.assert_close(ours(x)[0], h @ v + bias)


@pytest.mark.parametrize("cell", CELLS)
@given(
    batch=st.integers(1, 40),
    steps=st.integers(1, 20),
    inputs=st.integers(1, 20),
    units=st.integers(1, 41),
    dropouts=st.tuples(*[st.sampled_from([0, 0.2, 0.5])] * 3),
    scale=st.sampled_from([1, 1, 30, 1e4]),
    seed=st.integers(0, 1000),
)
def test_fused_and_plain_forms_agree(cell, batch, steps, inputs, units, dropouts, scale, seed):
    scored = 1 + seed % steps
    x = scale * noise(batch, steps, inputs, seed=seed)
    counted = (noise(batch, scored) > -0.5).float().index_fill(1, torch.tensor([0]), 1)
    y = noise(batch, scored, seed=2) * counted
    counted *= 1 + noise(batch, scored, seed=3).abs()
    names = ("input_dropout", "recurrent_dropout", "hidden_dropout")
    drivers = min(inputs, seed % 4) if scale == 1 else 0
    options = dict(zip(names, dropouts, strict=True), drivers=drivers, bias=seed % 5 > 0)

    def run(fused, dtype):
        net = network(cell, inputs, units, seed, fused=fused, **options)
        net.weights.data[-(units + 1) * drivers or len(net.weights) :] = 0.1
        net.to(dtype)
        output = net(x.to(dtype), scored)
        with torch.no_grad():
            predicted = net(x.to(dtype), scored)  # which takes the tape
        (through_autograd,) = torch.autograd.grad((output * y).sum(), net.weights)
        squares, count = net.backpropagate(
            x.to(dtype), y.to(dtype), counted.to(dtype), seed % 3 / 3
        )
        assert count == pytest.approx(counted.sum().item())
        return output.detach(), predicted, through_autograd, torch.tensor(squares), net.weights.grad

    # Float32 rounds a sum in proportion to its terms, so the tolerance grows with the inputs.
    for fused, exact in zip(run(True, torch.float32), run(False, torch.float64), strict=True):
        tolerance = (2e-5 + 3e-6 * scale) * max(1, exact.abs().max())
        torch.testing.assert_close(fused.double(), exact.double(), rtol=0, atol=tolerance)


@pytest.mark.parametrize("cell", CELLS)
def test_a_nan_surfaces_in_its_own_sequence_and_in_the_gradient(cell):
    net, x = network(cell), noise(3, 10, 3)
    x[1, 2, 0] = math.nan
    assert net(x)[:, 0].isnan().tolist() == [False, True, False]
    squares, _ = net.backpropagate(x, torch.ones(3, 1), torch.ones(3, 1))
    assert math.isnan(squares)
    assert net.weights.grad.isnan().any()


def test_tanh_is_within_its_stated_error_and_saturates_exactly():
    net = network("elman", 1, 1)
    net.weights.data = torch.tensor([1.0, 0, 0, 1, 0])  # y = tanh(x)
    x = torch.cat([torch.linspace(-20, 20, 2_000_001), torch.tensor([-math.inf, -1e30, 13, 1e30])])
    with torch.no_grad():
        y = net(x[:, None, None])[:, 0]
    assert (y.double() - x.double().tanh()).abs().max() < 4e-7
    assert y[-4:].tolist() == [-1, -1, 1, 1]


@pytest.mark.parametrize("kind", ["input_dropout", "hidden_dropout"])
def test_a_mask_is_drawn_per_sequence_and_held_over_time(kind):
    net = network("elman", 1, 1, **{kind: 0.25})
    net.weights.data = torch.tensor([1e-3, 0, 0, 1e3, 0])  # y = x, very nearly
    y = net(torch.ones(4000, 10, 1), 10).detach()
    assert (y == y[:, :1]).all()
    assert (y[:, 0] == 0).float().mean() == pytest.approx(0.25, abs=0.03)
    assert y.mean() == pytest.approx(1, abs=0.04)
    torch.testing.assert_close(net.eval()(torch.ones(9, 2, 1)), torch.ones(9, 1))


def test_inputs_that_need_a_gradient_get_one():
    x = noise(2, 5, 3).requires_grad_()
    network("gru")(x).sum().backward()
    assert x.grad.abs().sum() > 0


@pytest.mark.parametrize(("shape", "scored"), [((2, 5, 4), 1), ((5, 3), 1), ((2, 5, 3), 6)])
def test_wrong_shapes_never_reach_the_kernels(shape, scored):
    with pytest.raises(ValueError, match="expected x of shape"):
        network("lstm")(torch.zeros(shape), scored)


def test_a_driver_reaches_the_output_through_a_gain_that_the_state_sets():
    net = network("elman", 2, 1, drivers=1)
    net.weights.data = torch.tensor([0.0, 1, 0, 0, 2, 3, 5, 7])  # h = tanh(x₂)
    h = math.tanh(0.5)
    assert net(torch.tensor([[[100, 0.5]]])).item() == pytest.approx(2 * h + 3 + (5 * h + 7) * 100)


@pytest.mark.parametrize("fused", [True, False])
def test_a_population_gives_what_each_member_would(fused):
    net, x = network("sigmoid", drivers=1, output_limit=0.5, fused=fused), noise(19, 9, 3)
    population = noise(5, len(net.weights))
    together = net.run_population(population, x, 4)
    assert 0.4 < together.abs().max() <= 0.5
    for weights, outputs in zip(population, together, strict=True):
        net.weights.data = weights
        torch.testing.assert_close(net(x, 4), outputs)


@pytest.mark.parametrize("batch", [5, 37])  # one tile keeps its tape, and more run again
def test_each_of_several_outputs_is_that_of_a_network_with_its_head_alone(batch):
    several, x = network("gru", outputs=3, drivers=2), noise(batch, 9, 3)
    several.weights.data = 0.5 * noise(len(several.weights))
    outputs, d_y = several(x, 4), noise(batch, 4, 3, seed=2)
    (gradient,) = torch.autograd.grad((outputs * d_y).sum(), several.weights)

    cell, heads = several.weights.detach().tensor_split([-3 * 15])
    gradients = []
    for k, head in enumerate(heads.view(3, 15)):
        one = network("gru", drivers=2, fused=False)
        one.weights.data = torch.cat([cell, head])
        torch.testing.assert_close(outputs[..., k], y := one(x, 4))
        gradients += torch.autograd.grad((y * d_y[..., k]).sum(), one.weights)
    d_cell, d_heads = torch.stack(gradients).tensor_split([-15], dim=1)
    expected = torch.cat([d_cell.sum(0), d_heads.flatten()])
    torch.testing.assert_close(gradient, expected, rtol=1e-4, atol=1e-4)
