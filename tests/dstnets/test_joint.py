import pytest
import torch

from dstnets.joint import JointNetwork
from dstnets.network import Network


@pytest.mark.parametrize("options", [{}, {"drivers": 1}, {"bias": False}, {"fused": False}])
def test_its_written_out_slopes_are_those_of_its_losses(options):
    random, discount, unit = torch.Generator().manual_seed(0), 0.75, 0.5
    net = JointNetwork("gru", leads=2, inputs=3, hidden_units=4, generator=random, **options)
    net.error_unit.fill_(unit)
    x, y = torch.randn(5, 9, 3, generator=random), torch.randn(5, 6, 2, generator=random)
    counted = torch.randint(3, y.shape, generator=random).float()
    squares, count = net.backpropagate(x, y, counted, discount)

    outputs = net.with_quantiles(x, 6).unflatten(-1, (3, 2))
    means, quantiles = outputs[:, :, 0], unit * outputs[:, :, 1:]
    errors = y - means
    drift = (counted * errors).sum(1, keepdim=True) / counted.sum(1, keepdim=True)
    kept = errors - 0.5 * drift  # which forgives three quarters of its square
    misses = kept.detach()[:, :, None] - quantiles
    pinball = misses * (torch.tensor([[0.16], [0.84]]) - (misses < 0).float())
    loss = (counted * kept**2).sum() / counted.sum() + 0.4 * unit * pinball.mean(2)[
        counted > 0
    ].mean()

    torch.testing.assert_close(net.weights.grad, torch.autograd.grad(loss, net.weights)[0])
    assert (squares, count) == pytest.approx(
        ((counted * errors**2).sum().item(), counted.sum().item())
    )
    torch.testing.assert_close(Network.forward(net, x, 6)[..., :2], net(x, 6))


@pytest.mark.parametrize("joint", [False, True])
def test_past_hubers_limit_an_error_pulls_no_harder(joint):
    random = torch.Generator().manual_seed(0)
    options = {"inputs": 3, "hidden_units": 4, "generator": random}
    net = JointNetwork("gru", leads=2, **options) if joint else Network("gru", **options)
    if joint:
        net.error_unit.fill_(1e-6)  # which takes the quantiles out of the gradient
    x = torch.randn(5, 9, 3, generator=random)
    y = torch.randn(net(x, 6).shape, generator=random)
    squares, _ = net.backpropagate(x, y, torch.ones_like(y), huber=0.7)

    loss = 2 * torch.nn.functional.huber_loss(net(x, 6), y, delta=0.7)
    torch.testing.assert_close(net.weights.grad, torch.autograd.grad(loss, net.weights)[0])
    assert squares == pytest.approx(((net(x, 6) - y) ** 2).sum().item(), 1e-5)
