"""Predicting without torch, against the network in plain torch."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from dstnets.cells import CELLS
from dstnets.compiled import Kernels
from dstnets.network import Network


@pytest.mark.parametrize("cell", CELLS)
@given(
    inputs=st.sampled_from([2, 15, 16, 33]),
    units=st.sampled_from([1, 16, 17, 40]),
    outputs=st.sampled_from([1, 6]),
    drivers=st.integers(0, 2),
    limit=st.sampled_from([None, 0.5]),
    scored=st.integers(1, 9),
)
def test_a_sequence_alone_gives_what_it_does_in_a_batch_and_in_torch(
    cell, inputs, units, outputs, drivers, limit, scored
):
    random = torch.Generator().manual_seed(units)
    shape = {"inputs": inputs, "hidden_units": units, "outputs": outputs, "drivers": drivers}
    network = Network(cell, **shape, output_limit=limit, fused=False, generator=random).eval()
    network.weights.data += 0.05 * torch.randn(len(network.weights), generator=random)
    x = torch.randn(18, 9, inputs, generator=random)

    def run(rows):
        weights = network.weights.detach().numpy()
        return Kernels(cell, inputs, units).outputs(weights, network.head, x[rows].numpy(), scored)

    together = run(slice(None))
    np.testing.assert_allclose(together, network(x, scored).detach(), rtol=1e-4, atol=1e-4)
    np.testing.assert_array_equal(run(slice(15, 17)), together[15:17])
