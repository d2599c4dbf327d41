import re

import numpy as np
import pytest

import dstlab
from dstlab.data.table.targets import target_named
from dstlab.evaluation.selection import Objective, best_team
from dstlab.evaluation.storms import flattening
from dstlab.spec.loading import load_spec


def test_the_objective_counts_storm_hours_several_times():
    observed, predicted = [-150, 0, 0], np.array([-140, 2, 2])
    assert Objective(storm_weight=3, storm_level=-100).of(observed, predicted) == pytest.approx(
        (308 / 5) ** 0.5
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_share_finds_storms_whichever_way_they_go(sign):
    observed = sign * np.array([0, 1, 2, 1, 0, 1, 2, 1, 0, 90])
    predicted = observed - sign * np.array([0] * 9 + [30])
    objective = Objective(storm_weight=11, storm_share=0.1)
    assert objective.storm_rmse(observed, predicted) == 30
    assert objective.of(observed, predicted) == pytest.approx(30 * (11 / 20) ** 0.5)
    assert objective.overall(observed, predicted) == pytest.approx(30 / 10**0.5)


def test_drift_is_discounted_and_quick_errors_are_not():
    objective, zeros = Objective(drift_discount=0.75), np.zeros(2 * 648)
    assert objective.of(zeros, np.repeat([4.0, -4], 648)) == pytest.approx(2)
    assert objective.of(zeros, np.tile([4.0, -4], 648)) == pytest.approx(4)


def test_only_gains_leaves_out_a_member_that_makes_the_mean_worse():
    errors = {1: np.array([1.0, 0]), 2: np.array([-1.5, 0]), 3: np.array([0, 5.0])}
    assert best_team([0, 0], errors, 3, Objective()) == (1, 2, 3)
    assert best_team([0, 0], errors, 3, Objective(), only_gains=True) == (1, 2)


@pytest.mark.parametrize(
    ("target", "observed", "predicted", "words"),
    [
        ("dst", [-10, -10, -10, -400], [0, -9, -12, -220], "below -220 nT, though .* -400 nT"),
        ("kp", [2, 2, 2, 9], [2, 1, 2, 5], "above 5, though the observations reach 9"),
    ],
)
def test_flattened_storms_are_named_for_any_target(target, observed, predicted, words):
    assert re.search(words, flattening(observed, predicted, target_named(target)))
    assert flattening(observed, 0.9 * np.array(observed), target_named(target)) is None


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


@pytest.mark.parametrize(
    ("target", "objective", "storm_rmse"),
    [
        ("dst", {}, 1),
        ("ae", {}, 4),
        ("ae", {"storm_level": 500}, 12.5**0.5),
        ("al", {}, None),
        ("mine", {}, 4),
        ("mine", {"storm_level": 500}, 12.5**0.5),
        ("mine", {"storm_level": -50}, 1),
        ("mine", {"storm_level": 500, "storm_side": "below"}, 2.5**0.5),
    ],
)
def test_a_specs_objective_finds_its_targets_storms(target, objective, storm_rmse):
    observed = np.array([-150, 0, 500, 1000])
    spec = load_spec({"data": {"target": target}, "objective": objective}, {})
    found = spec.objective.storm_rmse(observed, observed + np.array([1, 2, 3, 4]))
    assert found == pytest.approx(storm_rmse)
