"""Inputs at five minutes, from data in stretches."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dstlab
from dstlab.data.features.arrays import build_features
from dstlab.data.features.sequences import Layout, Sequences, cover
from dstlab.data.features.task import Task

TASK = Task(target="sym_h", step="5min", lead=1, optional=["n"], max_gap_hours=1, target_lag=1)
INPUTS = [
    "n",
    "missing(sqrt_pressure)",
    "ema20min(vbs)",
    "change1(sym_h)",
    "in_transit(b)",
    "time_of_day",
]


@pytest.fixture(scope="module")
def table():
    return dstlab.simulate("2001-01-01", "2001-01-09", step="5min").set_index("time")


def test_each_stretch_is_as_if_it_were_all_the_data(table):
    pieces = table[:500], table[900:1300].assign(n=np.nan), table[1700:].copy()
    pieces[2].iloc[:5] = np.nan
    whole = build_features(pd.concat(pieces), INPUTS, TASK)
    apart = [build_features(piece, INPUTS, TASK) for piece in pieces]
    np.testing.assert_array_equal(
        whole.matrix(INPUTS), np.vstack([f.matrix(INPUTS) for f in apart])
    )
    np.testing.assert_array_equal(whole.usable, np.hstack([f.usable for f in apart]))


def test_no_value_warms_a_network_up_across_a_long_gap(table):
    gappy = table.assign(
        b=np.r_[np.full(100, 99), np.full(1000, np.nan), np.full(len(table) - 1100, 7)]
    )
    assert build_features(gappy, ["b"], TASK).values["b"][111:113, 0].tolist() == [99, 7]


def test_an_optional_input_is_held_and_then_usual_and_flagged_throughout(table):
    n = np.r_[np.nan, 9, np.full(20, np.nan), 3]
    features = build_features(table[:23].assign(n=n), ["n", "missing(n)"], TASK)
    assert features.values["n"][:, 0].tolist() == [5, *[9] * 13, *[5] * 8, 3]
    np.testing.assert_array_equal(features.values["missing(n)"][:, 0], np.isnan(n))
    assert features.usable.all()


@given(st.integers(40, 600))
def test_later_rows_change_no_usable_input(table, cut):
    gappy = table[:601].mask(np.random.default_rng(cut).random((601, table.shape[1])) < 0.5)
    whole, early = (build_features(each, INPUTS, TASK) for each in (gappy, gappy[:cut]))
    np.testing.assert_array_equal(whole.usable[:cut], early.usable)
    np.testing.assert_allclose(
        whole.matrix(INPUTS)[:cut][early.usable], early.matrix(INPUTS)[early.usable], 1e-6
    )


def test_lengths_are_in_hours_or_minutes_and_a_jump_is_in_transit_until_it_arrives(table):
    jump = table[:40].assign(b=1.0 + 8 * (np.arange(40) >= 20), v=1.4e6 / 3000)  # for 50 minutes
    names = ["change15min(b)", "change1(b)", "in_transit(b)", "in_transit30min(b)"]
    features = build_features(jump, [*names, "past30min(b)", "time_of_day"], TASK)
    assert (features.matrix(names) / 8).sum(axis=0) == pytest.approx([3, 12, 10, 4])
    assert features.values["past30min(b)"][22].tolist() == [1, 1, 1, 9, 9, 9]
    assert features.values["time_of_day"][6, 0] == pytest.approx(np.sin(np.pi / 24))


@given(
    st.lists(st.tuples(st.integers(-30, 99), st.integers(1, 30)), min_size=1, max_size=4),
    st.integers(1, 12),
    st.integers(1, 12),
    st.integers(0, 11),
)
def test_no_sequence_scores_a_row_after_reading_another_stretch(pieces, window, stride, shift):
    holes, sizes = np.array(pieces).T
    owner, ends = np.repeat(np.arange(len(sizes)), sizes), sizes.cumsum()
    ticks = np.arange(len(owner)) + holes.cumsum()[owner]
    layout = Layout(ticks, list(map(slice, ends - sizes, ends)), window, stride)
    places = layout.of_rows(np.arange(len(owner)))
    assert not ((places + layout.phase - ticks) % stride).any()

    sequences = Sequences(layout.of_values(owner[:, None]), window, stride)
    for place, own in zip(places, owner, strict=True):
        (start,) = starts = cover(np.array([place]), stride, shift)
        assert set(sequences[starts][0, : window + place - start, 0]) == {own}
