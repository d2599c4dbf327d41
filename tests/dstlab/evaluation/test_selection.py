import numpy as np
import pytest

import dstlab
from dstlab.evaluation.selection import Objective, best_team


def test_the_objective_counts_storm_hours_several_times():
    observed, predicted = [-150, 0, 0], np.array([-140, 2, 2])
    assert Objective(storm_weight=3).of(observed, predicted) == pytest.approx((308 / 5) ** 0.5)


def test_a_team_takes_an_unlike_candidate_over_the_next_best():
    errors = {7: np.array([1.0, 0]), 8: np.array([1.1, 0]), 9: np.array([-1.5, 0])}
    assert best_team([0, 0], errors, 2, Objective()) == (7, 9)


def test_top_in_a_spec_and_in_promote_give_the_same_ensemble(copied, tiny_spec, wind):
    sweep = dstlab.sweep(tiny_spec, wind, name="two", overrides={"top": 2}, workspace=copied)
    version = dstlab.promote("tiny", model="both", top=2, workspace=copied).version
    assert [sorted(team) for team in sweep.best_trials] == [[0, 1]] * 3
    assert version.test.rmse == pytest.approx(sweep.test.rmse)
    assert not dstlab.promote("two", model="both", workspace=copied).new
    with pytest.raises(dstlab.InputError, match="2 complete trials"):
        dstlab.promote("tiny", top=3, workspace=copied)
