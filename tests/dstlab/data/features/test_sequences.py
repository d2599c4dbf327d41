import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dstlab.data.features.sequences import Scored, Sequences, cover


@given(
    rows=st.sets(st.integers(0, 199), min_size=1),
    window=st.integers(1, 30),
    stride=st.integers(1, 30),
    phase=st.integers(0, 10**6),
)
def test_each_row_is_scored_once_after_a_window_of_history(rows, window, stride, phase):
    rows = np.array(sorted(rows))
    hours = np.arange(200, dtype=np.float32)
    wanted = np.isin(hours, rows).astype(np.float32)
    starts = cover(rows, stride, phase)
    x = Sequences(hours[:, None], window, stride)[starts][..., 0]
    counted = Scored(wanted, stride)[starts] == 1

    assert x[:, window - 1 :][counted].tolist() == rows.tolist()
    assert (x == np.clip(starts[:, None] + np.arange(1 - window, stride), 0, 199)).all()
    assert ((starts + phase) % stride == 0).all()
