import pytest

import dstlab
from dstlab import InputError
from dstlab.spec.loading import load_spec, parse_override


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, *overrides):
        (tmp_path / "spec.yaml").write_text(text)
        return load_spec(tmp_path / "spec.yaml", dict(map(parse_override, overrides)))

    return write_and_load


@pytest.mark.parametrize("name", dstlab.presets())
def test_presets_load_and_read_back_from_what_is_stored(name):
    spec = load_spec(name, {})
    assert load_spec(spec.model_dump(mode="json"), {}) == spec


def test_the_papers_grid_runs_whole():
    per_network = 5 * 4 * 3 * 3  # sizes, windows, rates, batches
    assert load_spec("wintoft2021", {}).trials == per_network * (3 + 2 + 2)


def test_blocks_tie_settings_together_and_repeats_count_once(load):
    spec = load("space: [{cell: gru, window: [24, 48]}, {cell: [gru, lstm], window: 24}]")
    points = [(point["cell"], point["window"]) for _, point in spec.space.points()]
    assert points == [("gru", 24), ("gru", 48), ("lstm", 24)]
    assert (spec.trials, spec.space.searched) == (3, ("cell", "window"))


def test_inputs_can_be_fixed_or_a_choice_between_lists(load):
    assert load("space: {inputs: [b, v]}").space.size == 1
    space = load("space: {inputs: [[b], [b, v]]}").space
    assert (space.size, space.inputs) == (2, ["b", "v"])


def test_overrides_are_yaml_and_reach_every_block(load):
    text = "folds: wintoft2021\nspace: [{cell: gru}, {cell: lstm}]"
    spec = load(text, "space.learning_rate=1e-3", "space.1.window=[6, 12]", "folds.count=4")
    assert [block["learning_rate"] for block in spec.space.blocks] == [(0.001,), (0.001,)]
    assert (spec.space.size, spec.folds.count) == (3, 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("serach: {}", 'serach is not a known key. Did you mean "search"'),
        ("search: {trails: 3}", 'search.trails is not a known key. Did you mean "trials"'),
        ("space: {hiden_units: 3}", 'Did you mean "hidden_units"'),
        ("space: {cell: [gru, lsmt]}", 'space.cell: there is no cell "lsmt". Did you mean "lstm"'),
        ("space: {window: {low: 9, high: 3}}", r"space.window: low \(9\) must be below high"),
        ("space: {window: {low: 1, hihg: 3}}", 'Did you mean "high"'),
        ("space: {window: {low: 1.5, high: 3}}", "space.window should be a valid integer"),
        ("space: {learning_rate: {low: 0, high: 1, log: true}}", "needs a low above 0"),
        ("space: {hidden_dropout: {low: 0, high: 1}}", "hidden_dropout should be less than 1"),
        ("space: {hidden_units: true}", "should be a valid integer"),
        ("space: {hidden_units: []}", "empty"),
        ("space: {fused: {low: 0, high: 1}}", "takes no range"),
        ("data: {inputs: [b]}\nspace: {inputs: [v]}", "would go unused"),
        ("space: {seed: [1, 2]}", "never searched"),
        ("search: {sampler: grid}\nspace: {learning_rate: {low: 0.1, high: 1}}", "cannot cover"),
        (
            "search: {sampler: grid}\n"
            "space: {window: {low: 1, high: 999}, stride: {low: 1, high: 999}}",
            "998,001 points, and the limit",
        ),
        ("data: {leed: 1}", 'data.leed is not a known key. Did you mean "lead"'),
        ("data: {lead: [1, 2.5]}", "data.lead: a lead is whole hours from 0 to 240, not 2.5"),
        ("data: {lead: []}", "data.lead: it must list from 1 to 25"),
        ("data: {target: [dst]}", "data.target: it must be the name of a column"),
        ("data: dst", "data must be a block with the keys target, lead, "),
        ("objective: {storm_side: up}", 'objective.storm_side cannot be "up"'),
        ("folds: wintoft", 'Did you mean "wintoft2021"'),
        ("folds: [{train: 2001, test: 2002}]", "folds.0.validation is missing"),
        ("holdout: 2020-2016", "ends before it starts"),
        ("seeds: 3\nseeds: 4", 'line 2: the key "seeds" stands twice'),
        ("space:\n\tcell: gru", "line 2.*Indent with spaces"),
        ("search: {core_minutes: 0}", "search.core_minutes should be greater than 0"),
        ("search: {core_minutes: ten}", "search.core_minutes should be a valid number"),
        ("search: {sampler_options: {seed: 1}}", 'for a class, such as TPESampler, not "tpe"'),
        ("search: {start: {cell: gru}}", "search.start must be a list"),
        ("search: {start: [gru]}", "search.start.0 must be a block"),
        ("search: {start: [{windw: 3}]}", 'search.start.0.windw is not a setting.*"window"'),
        ("search: {start: [{}, {window: 0}]}", "search.start.1.window should be greater"),
        ("objective: {storm_level: -50, storm_share: 0.1}", "objective: .* Give one"),
        ("format: 2", "format version 2.*Upgrade"),
        ("format: 0", "which no dstlab writes"),
        ("- 1", "must hold keys"),
        ("space: &a {cell: *a}", "too large"),
        ("seeds: !!python/object/apply:os.getpid []", "line 1"),
        ("data: {target: kp}\nspace: {head: ring_current}", "is for Dst and SYM-H, and not for Kp"),
        ("space: {keep: last, patience: 3}", "keep: last cannot be used with patience"),
    ],
)
def test_bad_specs_are_refused_with_the_cause(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"folds": "wintoft2021", "holdout": None}, "need data for 1995, 1996, .*2015"),
        ({"holdout": 2010}, "holdout needs data for 2010"),
        ({"folds.count": 4}, "4 automatic folds need 4 years .* have 3"),
        ({"data.inputs": ["b", "dst"]}, 'reads the target "dst"'),
        ({"data.target": "ae"}, 'no column "ae"'),
        ({"search.sampler": "QMCSamplr"}, 'Did you mean "QMCSampler"'),
        ({"search.sampler": "builtins:object"}, "gives no Optuna sampler"),
        (
            {"search": {"sampler": "TPESampler", "sampler_options": {"speed": 1}}},
            '"TPESampler" failed: .*speed',
        ),
    ],
)
def test_data_that_do_not_suit_are_refused_before_anything_starts(
    tiny_spec, wind, tmp_path, overrides, message
):
    with pytest.raises(InputError, match=message):
        dstlab.sweep(tiny_spec, wind, overrides=overrides, workspace=tmp_path / "unused")
    assert not (tmp_path / "unused").exists()


def test_a_budget_alone_selects_its_sampler_and_objective(load):
    plain, budget = load("{}"), load("search: {core_minutes: 5}")
    assert (plain.search.sampler, budget.search.sampler) == ("tpe", "auto")
    assert (plain.objective.storm_weight, plain.objective.storm_level) == (1, -100)
    assert (budget.objective.storm_level, budget.objective.storm_share) == (None, 0.001)

    own = load("search: {core_minutes: 5, sampler: tpe}\nobjective: {storm_level: -50}")
    assert (own.search.sampler, own.objective.storm_level) == ("tpe", -50)
    assert own.objective.storm_share is None


@pytest.mark.parametrize(
    ("overrides", "heads", "keep"),
    [
        ({}, ["linear", "ring_current"], "last"),
        ({"data.target": "sym_h"}, ["linear", "ring_current"], "last"),
        ({"data.target": "kp"}, ["linear"], "last"),
        ({"data.inputs": ["bz_gsm", "v", "n"]}, ["linear"], "last"),
        ({"space.patience": 3}, ["linear", "ring_current"], "best"),
    ],
)
def test_a_preset_gives_up_the_settings_that_an_override_rules_out(overrides, heads, keep):
    spec = load_spec("fast", overrides)
    assert (sorted(spec.space.choices("head")), spec.space.choices("keep")) == (heads, [keep])
    assert spec.trials == 4
    assert type(spec).model_validate_json(spec.model_dump_json()) == spec
