import contextlib
import statistics
import types

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optuna.distributions import CategoricalDistribution, FloatDistribution
from optuna.trial import create_trial

from dstlab.record.schema import Trial
from dstlab.search.sampling import Sampler
from dstlab.search.strategy import FoldByFold
from dstlab.search.study import Study
from dstlab.search.variation import vary_best
from dstlab.spec.loading import load_spec


def run(path, spec, count, objective=lambda params: 1.0):
    """Add trials to a study, as one driver would, and return all trials' settings."""
    with contextlib.closing(Study(path, "name", load_spec(spec, {}))) as study:
        for _ in range(count):
            trial = study.begin()
            study.update(
                trial.model_copy(update={"state": "complete", "objective": objective(trial.params)})
            )
        return [trial.params for trial in study.trials]


@pytest.mark.parametrize("sampler", ["grid", "random", "tpe", "auto", "NSGAIISampler"])
def test_no_point_is_tried_twice_even_after_resuming(tmp_path, sampler):
    space = [
        {"cell": "gru", "window": {"low": 1, "high": 4}},
        {"cell": "lstm", "window": [8, 9], "inputs": [["b"], ["b", "v"]]},
    ]
    spec = {"search": {"sampler": sampler}, "space": space}
    run(tmp_path / "study.db", spec, 3)
    points = {
        (p["cell"], p["window"], len(p["inputs"])) for p in run(tmp_path / "study.db", spec, 5)
    }
    assert points == {("gru", w, 7) for w in (1, 2, 3, 4)} | {
        ("lstm", w, n) for w in (8, 9) for n in (1, 2)
    }


def test_tpe_uses_the_history_of_an_earlier_driver(tmp_path):
    spec = {"search": {"trials": 40}, "space": {"window": {"low": 1, "high": 2000}}}

    def distance(params):
        return float(abs(params["window"] - 300))

    run(tmp_path / "study.db", spec, 25, distance)
    resumed = run(tmp_path / "study.db", spec, 8, distance)[25:]
    assert statistics.median(map(distance, resumed)) < 250  # about 700 at random


def test_auto_finds_the_best_choices_where_the_first_draws_favour_another(tmp_path):
    space = {
        "cell": ["elman", "gru", "lstm"],
        "scaling": ["zscore", "minmax", "maxabs"],
        "window": {"low": 1, "high": 2000},
    }

    def error(params):
        wrong = (params["cell"] != "gru") + (params["scaling"] != "maxabs")
        return abs(params["window"] - 300) / 100 + wrong

    spec = {"search": {"sampler": "auto", "trials": 24}, "space": space}
    tried = run(tmp_path / "study.db", spec, 24, error)
    assert min(map(error, tried[:8])) > 1 > min(map(error, tried))


def test_variations_of_the_best_try_every_other_level_before_any_again():
    spans = {"cell": CategoricalDistribution("abc"), "rate": FloatDistribution(1e-4, 1, log=True)}
    scored = [create_trial(value=0, params={"cell": "a", "rate": 1}, distributions=spans)]
    for seed in range(4):
        params = vary_best(scored, 1, np.random.default_rng(seed))
        scored.append(create_trial(value=1, params=params, distributions=spans))
    moved = {t.params["rate"] if t.params["cell"] == "a" else t.params["cell"] for t in scored[1:]}
    assert moved == {"b", "c", 1e-4, 1e-2}


def test_a_named_sampler_keeps_its_place_across_drivers(tmp_path):
    spec = {
        "search": {"sampler": "QMCSampler", "sampler_options": {"qmc_type": "sobol"}},
        "space": {"storm_weight": {"low": 0, "high": 8}},
    }
    run(tmp_path / "study.db", spec, 4)
    _, *sobol = (params["storm_weight"] for params in run(tmp_path / "study.db", spec, 5))
    assert sorted(sobol) == [0, 1, 2, 3, 4, 5, 6, 7]


class Highest(optuna.samplers.RandomSampler):
    def __init__(self, less):
        super().__init__()
        self.less = less

    def sample_independent(self, study, trial, name, distribution):
        return distribution.high - self.less * trial.number


def test_a_sampler_can_be_a_users_own(tmp_path, monkeypatch):
    monkeypatch.setattr(optuna, "Highest", Highest, raising=False)
    search = {"sampler": "optuna:Highest", "sampler_options": {"less": 10}}
    spec = {"search": search, "space": {"window": {"low": 1, "high": 99}}}
    assert [params["window"] for params in run(tmp_path / "study.db", spec, 3)] == [99, 89, 79]


def test_a_narrow_range_never_runs_out_of_points(tmp_path):
    spec = {
        "search": {"sampler": "random"},
        "space": {"hidden_dropout": {"low": 0.2, "high": 0.202}},
    }
    values = {params["hidden_dropout"] for params in run(tmp_path / "study.db", spec, 6)}
    assert len(values) == 6
    assert all(0.2 <= value <= 0.202 for value in values)


def test_a_long_history_is_cut_to_its_first_its_best_and_its_latest(tmp_path, monkeypatch):
    monkeypatch.setattr("dstlab.search.study._SHOWN", {"first": 2, "best": 3, "latest": 4})
    shown, draw = [], Sampler._draw

    def watching(self, sampler, history, *rest):
        shown.append([trial.value for trial in history])
        return draw(self, sampler, history, *rest)

    monkeypatch.setattr(Sampler, "_draw", watching)
    spec = {"search": {"trials": 40}, "space": {"window": {"low": 1, "high": 2000}}}
    scores = iter([50, 51, 52, 3, 53, 1, 54, 2, 55, 4, 56, 57, 58, 59, 60, 61])
    run(tmp_path / "study.db", spec, 16, lambda _: next(scores))
    assert shown[9] == [50, 51, 52, 3, 53, 1, 54, 2, 55]
    assert shown[-1] == [50, 51, 3, 1, 2, 57, 58, 59, 60]


@given(st.lists(st.floats(1, 9), max_size=9), st.floats(1, 9))
def test_without_a_budget_a_trial_is_pruned_if_behind_the_median_of_all(rivals, own):
    def trial(number, state, score):
        return Trial(number=number, state=state, params={}, rung=1, fold_objective=(score,))

    by_state = {
        "complete": [trial(k, "complete", score) for k, score in enumerate(rivals)],
        "waiting": [trial(len(rivals), "waiting", own)],
    }
    (judged,) = FoldByFold(None, types.SimpleNamespace(in_state=by_state.get)).decisions()
    assert (judged.state == "pruned") == (len(rivals) >= 2 and own > np.percentile(rivals, 50))
