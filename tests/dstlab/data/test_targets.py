import numpy as np
import pytest

from dstlab import InputError
from dstlab.data.table import is_simulated
from dstlab.data.targets import with_target
from dstlab.search.loading import load_spec


def test_ak1_as_a_target_is_labelled_as_simulated_and_never_filled(wind):
    table = wind.set_index("time").drop(columns="simulated")
    added = with_target(table, "ak1")
    assert is_simulated(added)
    np.testing.assert_equal(added["ak1"].isna().to_numpy(), table["v"].isna().to_numpy())


def test_dst_is_refused_as_an_input_for_its_pressure_corrected_self():
    with pytest.raises(InputError, match="reads the target"):
        load_spec({"data": {"target": "dst_star", "inputs": ["dst"]}}, {})
