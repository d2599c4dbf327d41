from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dstlab import InputError
from dstlab.data.features.arrays import build_features
from dstlab.data.features.gaps import fill_gaps
from dstlab.data.features.task import Task
from dstlab.data.table.derived import DERIVED
from dstlab.data.table.periods import Period
from dstlab.data.table.simulator import simulate

GAPPY = np.array([np.nan, 1, np.nan, np.nan, 4, np.nan, np.nan, np.nan, 8, np.nan])


def test_hold_repeats_the_last_value_and_trusts_it_up_to_the_limit():
    values, trusted = fill_gaps(GAPPY, "hold", 2)
    assert values.tolist() == [1, 1, 1, 1, 4, 4, 4, 4, 8, 8]
    assert np.flatnonzero(~trusted).tolist() == [0, 7]


def test_interpolate_bridges_short_gaps_only():
    values, trusted = fill_gaps(GAPPY, "interpolate", 2)
    assert values.tolist() == [1, 1, 2, 3, 4, 4, 4, 4, 8, 8]
    assert np.flatnonzero(~trusted).tolist() == [0, 5, 6, 7, 9]


@given(seed=st.integers(0, 100), hour=st.integers(20, 700))
def test_with_hold_no_input_depends_on_a_later_hour(seed, hour):
    table = simulate(Period.parse("2001-01"), seed)
    table.iloc[hour - 3 : hour + 2, :5] = np.nan
    whole, cut = (build_features(t, list(DERIVED), Task()) for t in (table, table[:hour]))
    np.testing.assert_equal(whole.matrix(list(DERIVED))[:hour], cut.matrix(list(DERIVED)))
    np.testing.assert_equal(whole.usable[:hour], cut.usable)


def test_derived_inputs_have_their_textbook_values():
    columns = {"n": 10.0, "v": 500.0, "by_gsm": 0.0, "bz_gsm": [-8.0, 8.0]}
    table = pd.DataFrame(columns, pd.date_range("2001-03-14 06:00Z", periods=2, freq="h"))
    values = build_features(table, list(DERIVED), Task()).values
    assert values["vbs"][:, 0] == pytest.approx([4, 0])
    assert values["sqrt_pressure"][0, 0] ** 2 == pytest.approx(4.1815)
    assert values["newell"][:, 0] == pytest.approx([500 ** (4 / 3) * 4 / 1000, 0])
    assert values["time_of_day"][0] == pytest.approx([1, 0], abs=1e-6)
    assert values["season"][0] == pytest.approx([np.sin(0.4 * np.pi), np.cos(0.4 * np.pi)])


def test_with_a_lead_rows_are_stamped_with_the_hour_predicted():
    table = simulate(Period.parse("2001-01-01"), 0)
    features = build_features(table, ["dst"], Task(lead=3))
    assert features.times[0] == pd.Timestamp("2001-01-01 03:00Z")
    assert features.values["dst"][0, 0] == table["dst"].iloc[0]


def test_a_missing_column_is_named_with_a_suggestion():
    with pytest.raises(InputError, match=r'no column "bzgsm".*Did you mean "bz_gsm"'):
        build_features(simulate(Period.parse("2001-01-01"), 0), ["bzgsm"], Task())


def test_the_simulator_is_seeded_and_has_storms_streams_and_gaps():
    table = simulate(Period.parse("2001-2002"), 3)
    pd.testing.assert_frame_equal(table, simulate(Period.parse("2001-2002"), 3))
    assert not table.equals(simulate(Period.parse("2001-2002"), 4))
    assert table["dst"].min() < -100 < -30 < table["dst"].median()
    assert table["v"].max() > 650
    assert 0 < table["v"].isna().mean() < 0.05


@pytest.mark.parametrize("target", ["dst", "dst_star"])
def test_the_target_is_never_interpolated_into_its_own_input(target):
    table = pd.DataFrame(
        {"dst": [0, np.nan, -300]}, pd.date_range("2001", periods=3, freq="h", tz="UTC")
    )
    features = build_features(table, ["dst"], Task(target=target, lead=1, gaps="interpolate"))
    assert features.values["dst"][:, 0].tolist() == [0, 0, -300]


def test_durations_become_rows_by_the_tasks_step():
    class HalfHourly(Task):
        step: ClassVar = pd.Timedelta(minutes=30)

    times = pd.date_range("2001", periods=8, freq="30min", tz="UTC")
    table = pd.DataFrame({"dst": np.arange(8.0), "v": [400, *[np.nan] * 3, *[500] * 4]}, times)
    task = HalfHourly(lead=1, target_lag=1, max_gap_hours=1)
    features = build_features(table, ["past1(dst)", "v"], task)
    assert features.times[0] == times[2]
    assert features.values["past1(dst)"][-1].tolist() == [4, 5]
    assert np.flatnonzero(~features.usable).tolist() == [0, 1, 3]


@pytest.mark.parametrize(
    ("task", "inputs", "lag", "looks_ahead"),
    [
        ({"target_lag": 2}, ["vbs"], None, False),
        ({"target_lag": 2, "gaps": "interpolate"}, ["ema3(sym_h)"], 2, False),
        ({"gaps": "interpolate"}, ["v"], None, True),
        ({"lead": 1}, ["kp"], None, True),  # whose three hours are not over
        ({"target": "kp", "lead": 3}, ["ap"], 0, True),
        ({"target": "kp", "lead": 1, "target_lag": 2}, ["ap"], 2, False),
    ],
)
def test_a_contract_says_what_a_model_reads(task, inputs, lag, looks_ahead):
    contract = Task(**task).contract(inputs)
    assert (contract.lag, contract.looks_ahead) == (lag, looks_ahead)
