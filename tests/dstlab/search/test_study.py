import contextlib
import statistics

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution
from optuna.trial import create_trial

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
