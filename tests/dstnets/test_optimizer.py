import pytest
import torch

from dstnets.optimizer import ClippedOptimizer


@pytest.mark.parametrize("clip", [None, 1.0])
@pytest.mark.parametrize("method", ["adam", "rmsprop"])
def test_steps_match_torchs_own(method, clip):
    generator = torch.Generator().manual_seed(0)
    a, b = (torch.nn.Parameter(torch.ones(7)) for _ in range(2))
    ours = ClippedOptimizer([a], method, lr=0.01, clip=clip)
    theirs = (
        torch.optim.Adam([b], 0.01) if method == "adam" else torch.optim.RMSprop([b], 0.01, 0.9)
    )
    for step in range(50):
        a.grad = torch.randn(7, generator=generator) * 10 ** (step % 3 - 1)
        b.grad = a.grad.clone()
        if clip:
            torch.nn.utils.clip_grad_norm_([b], clip)
        ours.step()
        theirs.step()
    torch.testing.assert_close(a, b)


def test_weight_decay_is_adamws():
    a, b = (torch.nn.Parameter(torch.ones(2, 3)) for _ in range(2))
    ours = ClippedOptimizer([a], "adam", lr=0.1, clip=10, weight_decay=0.3)
    theirs = torch.optim.AdamW([b], 0.1, weight_decay=0.3)
    for step in range(5):
        a.grad, b.grad = (torch.full((2, 3), step - 1.5) for _ in range(2))
        ours.step()
        theirs.step()
    torch.testing.assert_close(a, b)
