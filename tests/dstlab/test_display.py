"""Results are short in Python, and tables in a notebook."""

import pytest

import dstlab


@pytest.fixture(scope="module")
def results(swept, wind):
    year = wind[-8760:]
    return [
        dstlab.status("tiny", workspace=swept),
        dstlab.sweeps(workspace=swept),
        dstlab.models(workspace=swept)[0],
        dstlab.promote("tiny", workspace=swept),
        dstlab.load_model("pretrained"),
        dstlab.load_model("ak2"),
        dstlab.evaluate("ak2", year),
        dstlab.compare(["ak2", "burton"], year),
        dstlab.forecast("operational", year),
        dstlab.inspect_data(year),
    ]


def test_a_result_prints_briefly_and_has_a_table(results):
    for result in results:
        assert str(result) == repr(result)
        assert len(repr(result)) < 250
        assert result._repr_html_().count("<table") == 1


def test_a_sweep_shows_its_score_and_a_row_for_each_trial(results):
    sweep = results[0]
    assert f"test.rmse={sweep.test.rmse:.4g}" in repr(sweep)
    assert "simulated=True" in repr(sweep)
    rows = sweep._repr_html_().split("<tr>")[1:]
    for trial, row in zip(sweep.trials, rows, strict=True):
        assert f"<td>{trial.params['cell']}</td>" in row


def test_a_users_text_stays_text_in_a_notebook(results, wind):
    named = results[0].model_copy(update={"name": "<script>"})
    column = dstlab.inspect_data(wind[:3].assign(**{"<b>": 1.0}))
    assert "&lt;script&gt;" in named._repr_html_()
    assert "&lt;b&gt;" in column._repr_html_()
