import numpy as np

from dstlab.data.features.derived_targets import with_target
from dstlab.data.table.access import is_simulated
from dstlab.data.table.targets import target_named


def test_ak1_as_a_target_is_labelled_as_simulated_and_never_filled(wind):
    table = wind.set_index("time").drop(columns="simulated")
    added = with_target(table, target_named("ak1"))
    assert is_simulated(added)
    np.testing.assert_equal(added["ak1"].isna().to_numpy(), table["v"].isna().to_numpy())
