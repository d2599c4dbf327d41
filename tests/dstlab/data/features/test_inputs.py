import numpy as np
import pandas as pd
import pytest

from dstlab import InputError
from dstlab.data.features.arrays import build_features
from dstlab.data.features.inputs import resolve
from dstlab.data.features.task import Task
from dstlab.data.table.periods import HOUR

TABLE = pd.DataFrame(
    {"dst": [1.0, 2, 3, 4, 5, 6, 7, 8], "x": [0.0, 0, 0, 0, -9, 0, 0, 0]},
    pd.date_range("2001", periods=8, freq="h", tz="UTC"),
)


def values(name, **task):
    return build_features(TABLE, [name], Task(lead=1, **task)).values[name]


def test_past_gives_the_last_values_and_the_lag_makes_them_older():
    assert values("past3(dst)")[-1].tolist() == [6, 7, 8]
    assert values("past3(dst)", target_lag=2)[-1].tolist() == [4, 5, 6]


def test_an_average_decays_and_forgets_after_its_stated_history():
    kernel = np.exp([0, -1, -2]) / np.exp([0, -1, -2]).sum()
    np.testing.assert_allclose(values("ema1(sqrt(x))")[3:, 0], [0, *(-3 * kernel), 0], rtol=1e-6)
    np.testing.assert_allclose(values("anomaly1(x)"), values("x") - values("ema1(x)"), atol=1e-6)
    assert resolve("past2(ema1(sqrt(x)))", HOUR).history_hours == 3


@pytest.mark.parametrize(
    "name", ["ema(x)", "past0(x)", "log10(x)", "ema99999999999(x)", "ema20min(x)", "missing1(x)"]
)
def test_a_wrong_number_of_hours_is_refused(name):
    with pytest.raises(InputError, match="number"):
        resolve(name, HOUR)
