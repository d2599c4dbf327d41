import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve_discrete_lyapunov

from dstlab.model.stages.kalman import StateSpace

MODEL = StateSpace(
    transition=np.array([[0.99, 0, 0], [0, 1.1, -0.3], [0, 1, 0]]),
    reading=np.array([1.0, 1, 0]),
    steady=np.array([0.1, 0, 0]),
    active=np.array([0, 2.0, 0]),
)
ROWS = 12


@given(seed=st.integers(0, 10**6), lag=st.integers(0, 4), horizon=st.integers(0, 3))
def test_it_gives_the_conditional_normal_distribution(seed, lag, horizon):
    random, step = np.random.default_rng(seed), MODEL.transition
    activity, series = random.uniform(0.2, 3, ROWS), random.normal(0, 3, ROWS)
    series[random.random(ROWS) < 0.3] = np.nan
    result = MODEL.follow(series, activity, (horizon,), lag)

    # Every value, written out as a sum over the first state and each row's noise.
    sources = np.zeros((3 + 3 * ROWS, 3 + 3 * ROWS))
    sources[:3, :3] = solve_discrete_lyapunov(step, np.diag(MODEL.steady + MODEL.active))
    sources[3:, 3:] = np.diag((MODEL.steady + MODEL.active * activity[:, None]).ravel())
    state, values = np.eye(3, len(sources)), []
    for t in range(ROWS):
        state = step @ state + np.eye(3, len(sources), 3 + 3 * t)
        values.append(MODEL.reading @ state)
    wanted = MODEL.reading @ np.linalg.matrix_power(step, horizon) @ state
    seen = np.flatnonzero(~np.isnan(series[: ROWS - lag]))
    known = np.array(values)[seen]
    shared = known @ sources @ wanted
    gains = np.linalg.solve(known @ sources @ known.T, shared)

    found = [result.expected[-1, 0], result.unknown[-1, 0], result.learnt[-1, 0]]
    expected = [gains @ series[seen], wanted @ sources @ wanted, gains @ shared]
    np.testing.assert_allclose(found, expected, atol=1e-8)
