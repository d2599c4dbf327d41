"""The figures are from independent runs of the published equations, with gaps interpolated."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import dstlab


def interpolating(name):
    model = dstlab.load_model(name)
    task = model.task.model_copy(update={"gaps": "interpolate", "max_gap_hours": 1000})
    return dataclasses.replace(model, task=task)


@pytest.mark.parametrize(
    ("name", "start", "rmse", "corr"),
    [
        ("ak1", 1998, 16.40, 0.829),
        ("ak2", 1998, 14.82, 0.858),
        ("burton", 1998, 16.99, 0.793),
        ("lund", 1995, 13.17, 0.856),
        ("edda", 1995, 13.88, 0.844),
    ],
)
def test_published_models_reach_their_known_scores(paper_table, name, start, rmse, corr):
    result = dstlab.evaluate(interpolating(name), paper_table[:"2003"], start=start, end=2002)
    assert result.rmse == pytest.approx(rmse, abs=0.02)
    assert result.corr == pytest.approx(corr, abs=0.001)


@pytest.mark.parametrize(
    ("start", "end", "lund", "edda"),
    [
        ("2000-07-13", "2000-07-19", 52.4, 19.4),
        ("2000-08-09", "2000-08-16", 18.1, 21.0),
        ("2001-03-30", "2001-04-05", 49.1, 18.4),
    ],
)
def test_lund_and_edda_on_three_storms(paper_table, start, end, lund, edda):
    models = [interpolating("lund"), interpolating("edda")]
    result = dstlab.compare(models, paper_table["2000":"2001"], start=start, end=end)
    assert [model.rmse for model in result.models] == pytest.approx([lund, edda], abs=0.1)


@pytest.mark.parametrize(("name", "peak"), [("lund", -220), ("edda", -418)])
def test_the_storm_of_november_2003(paper_table, name, peak):
    predicted = dstlab.predict(name, paper_table.loc["2003"], start="2003-11", end="2003-11")
    assert predicted["dst_pred"].min() == pytest.approx(peak, abs=1)


def test_persistence_at_each_lead(omni, paper_table):
    last = dstlab.read_data(omni / "recent" / "omni2_2016.dat.gz").set_index("time")
    table = pd.concat([paper_table["2001":], last])[["dst"]]
    names = ["persistence", *(f"persistence-{lead}h" for lead in range(2, 7))]
    rmse = [model.rmse for model in dstlab.compare(names, table, start="2001-01-14").models]
    assert rmse == pytest.approx([4.32, 7.04, 8.92, 10.35, 11.52, 12.55], abs=0.015)


def test_ak1_settles_where_its_equation_says(wind):
    steady = wind[:400].assign(v=400.0, bz_gsm=-5.0, n=5.0)
    expected = -2.47 * 2 * 17 + 8.74 * np.sqrt(1.6726e-6 * 5 * 400**2) - 11.5
    last = dstlab.predict("ak1", steady).iloc[-1]
    assert last["dst_pred"] == pytest.approx(expected)
    assert np.isnan(last["dst_std"])


def test_comparing_different_leads_draws_a_warning(wind, caplog):
    result = dstlab.compare(["persistence", "persistence-6h"], wind[:100])
    assert [model.lead for model in result.models] == [1, 6]
    assert "leads differ" in caplog.text
