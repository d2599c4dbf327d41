import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dstlab import InputError
from dstlab.data.table.periods import HOUR, MINUTE, Period, place_among
from dstlab.data.table.steps import hours_in, parse_step

START = pd.Timestamp("2003-12-30", tz="UTC")
spans = st.tuples(st.integers(0, 72), st.integers(0, 72), st.sampled_from([0, 0, 7, 55])).map(
    lambda n: Period(START + n[0] * HOUR, START + (n[0] + n[1]) * HOUR + n[2] * MINUTE)
)


@pytest.mark.parametrize(
    ("written", "hourly", "finer"),
    [
        ("2003", "2003", "2003"),
        ("2003-01-01T00:00/2003-12-31T23:00", "2003", "2003-01-01T00:00/2003-12-31T23:00"),
        (
            "2003-05-01T12:33/2003-05-02",
            "2003-05-01T12:00/2003-05-02T23:00",
            "2003-05-01T12:30/2003-05-02T23:55",
        ),
        ("2003-05-01/2003-05-02T23:57", "2003-05-01/2003-05-02", "2003-05-01/2003-05-02"),
    ],
)
def test_a_period_takes_whole_rows_and_at_hours_is_written_as_the_keys_of_fits_have_it(
    written, hourly, finer
):
    assert [str(Period.parse(written).at(step)) for step in (HOUR, 5 * MINUTE)] == [hourly, finer]


@given(spans, st.sampled_from([MINUTE, 5 * MINUTE, HOUR]))
def test_it_reads_back_as_it_was(period, step):
    assert Period.parse(str(period.at(step))) == period.at(step) == period.at(step).at(step)


@given(st.lists(spans, max_size=5).map(sorted))
def test_each_time_finds_the_first_period_that_holds_it(periods):
    times = pd.date_range(START - HOUR, periods=200, freq="50min")
    expected = [
        next((k for k, p in enumerate(periods) if p.first <= t <= p.last), -1) for t in times
    ]
    np.testing.assert_array_equal(place_among(times[::-1], periods)[::-1], expected)


@pytest.mark.parametrize("written", [5, "7min", "0min", "2h", "90s", "5", None])
def test_a_step_must_divide_the_hour(written):
    with pytest.raises(InputError, match="divide the hour"):
        parse_step(written)


def test_hours_stay_whole_where_they_are():
    assert [repr(hours_in(n, parse_step("5 min"))) for n in (24, 7, -18)] == ["2", "0.58", "-1.5"]
