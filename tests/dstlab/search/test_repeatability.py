"""The search gives the same trials whatever the order of its results, and wherever it is killed."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rehearsal import Rehearsal, untimed

import dstlab
from dstlab.record.journal import Journal

SEARCHES = {
    "a budget": {"core_minutes": 0.9, "sampler": "tpe", "parallel": 5},
    "a budget without pruning": {"core_minutes": 0.5, "sampler": "tpe", "prune": False},
    "pruning between folds": {"trials": 14, "sampler": "tpe", "parallel": 3},
    "a sampler with a state": {
        "trials": 12,
        "sampler": "NSGAIISampler",
        "sampler_options": {"population_size": 3},
        "parallel": 2,
    },
    "a Gaussian process": {"trials": 8, "sampler": "auto", "parallel": 2, "prune": False},
}
SPACE = {
    "storm_weight": {"low": 0, "high": 1},
    "hidden_units": {"low": 8, "high": 64, "log": True},
    "scaling": ["zscore", "maxabs"],
    "max_epochs": 60,
}


def spec_with(search):
    folds = {"folds": {"count": 3}, "holdout": 2004, "seeds": 1, "top": 2}
    return {"data": {"inputs": ["b"]}, **folds, "search": search, "space": SPACE}


def errors(job):
    """Noisy enough that trials change places between rungs. A few fits diverge."""
    noise = np.random.default_rng(int(job.key, 16))
    if noise.random() < 0.03:
        return None
    return noise.normal(1 + job.settings.storm_weight + 6 / job.settings.max_epochs, 2, 100)


def cost(settings):
    return settings.max_epochs * settings.hidden_units / 1500


@pytest.fixture(scope="module", params=SEARCHES)
def case(request, wind, tmp_path_factory):
    """A rehearsal, its spec, and its result on one core."""
    rehearsal = Rehearsal(tmp_path_factory.mktemp("rehearsal"), wind, errors, cost)
    spec = spec_with(SEARCHES[request.param])
    return rehearsal, spec, untimed(rehearsal.run(spec, cores=1))


@settings(max_examples=4)
@given(st.lists(st.tuples(st.integers(2, 40), st.integers(3, 40)), max_size=3), st.integers())
def test_any_order_of_results_and_any_kills_give_the_same_sweep(case, launches, order):
    rehearsal, spec, expected = case
    rehearsal.start_anew()
    for cores, fits in launches:
        rehearsal.run(spec, cores=cores, fits=fits, order=order)
        first, rest = rehearsal.path.read_bytes().split(b"\n", 1)
        cut = random.Random(order).randint(0, len(rest))  # the end of the journal is lost too
        rehearsal.path.write_bytes(first + b"\n" + rest[:cut])
    assert untimed(rehearsal.run(spec, cores=30, order=order)) == expected


@pytest.mark.parametrize("fits", [11, 30, 52])
def test_fits_that_were_lost_and_come_back_last_change_no_decision(fits, wind, tmp_path):
    rehearsal = Rehearsal(tmp_path, wind, errors, cost)
    spec = spec_with(SEARCHES["a budget"] | {"trials": 12 if fits < 12 else 60})
    expected = untimed(rehearsal.run(spec, cores=1))
    for order in range(3):
        rehearsal.start_anew()
        rehearsal.run(spec, cores=1, fits=fits)
        for job in list(rehearsal.fits)[order:]:
            del rehearsal.fits[job]
        assert untimed(rehearsal.run(spec, cores=60, order=order)) == expected


def test_the_case_with_a_budget_has_every_kind_of_decision(wind, tmp_path):
    sweep = Rehearsal(tmp_path, wind, errors, cost).run(spec_with(SEARCHES["a budget"]))
    ends = {(trial.state, trial.rung) for trial in sweep.trials}
    assert {("pruned", 1), ("pruned", 2), ("complete", 4)} < ends
    assert "failed" in dict(ends)
    assert len(sweep.trials) > 45


def test_another_seed_or_another_parallel_gives_other_trials(wind, tmp_path):
    rehearsal, found = Rehearsal(tmp_path, wind, errors, cost), set()
    for change in ({}, {"seed": 1}, {"parallel": 4}):
        rehearsal.start_anew()
        sweep = rehearsal.run(spec_with(SEARCHES["pruning between folds"] | change))
        found.add(frozenset(trial.settings for trial in sweep.trials))
    assert len(found) == 3


@pytest.mark.slow
def test_real_sweeps_under_a_budget_agree_on_one_core_and_on_two(shared_ray, wind, tmp_path):
    months = ("train", "validation", "test")
    spec = {
        "data": {"inputs": ["bz_gsm", "v"]},
        "folds": [{name: f"2001-{k + i:02}" for i, name in enumerate(months)} for k in (1, 2)],
        "seeds": 2,
        "search": {"core_minutes": 0.15, "sampler": "tpe", "parallel": 3},
        "space": SPACE | {"window": 12, "stride": 12, "max_epochs": 6, "cell": ["gru", "lstm"]},
    }
    one, two = (
        dstlab.sweep(spec, wind[:8760], cpus=cpus, workspace=tmp_path / str(cpus))
        for cpus in (1, 2)
    )
    assert untimed(one) == untimed(two)
    assert len(one.trials) > 13  # so that TPE has proposed some
    assert {trial.state for trial in one.trials} == {"complete", "pruned"}
    assert sum(trial.charged_seconds for trial in one.trials) <= 9


def test_wherever_a_driver_is_killed_the_summary_agrees_with_the_trials(wind, tmp_path):
    rehearsal, spec = Rehearsal(tmp_path, wind, errors, cost), spec_with({"trials": 6})
    rehearsal.run(spec, fits=8)
    assert rehearsal.run(spec).complete_trials > 1
    lines = rehearsal.path.read_bytes().splitlines(keepends=True)
    for count in range(1, len(lines)):
        rehearsal.path.write_bytes(b"".join(lines[:count]))
        sweep = Journal.read(rehearsal.path).sweep()
        assert (
            sweep.complete_trials == [trial.state for trial in sweep.trials].count("complete") > 0
        )
