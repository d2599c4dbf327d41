import pytest

import dstlab
from dstlab import InputError
from dstlab.data.features.folds import SUBSETS
from dstlab.data.table.periods import Period
from dstlab.spec.loading import load_spec

EVENTS = """My storms
Name;Set;Start;End
a;train;2003-01-01;2003-01-03
b;Val;2003-02-01 06:35;2003-02-02T12:00
c;test;2003-04-01;2003-04-02
#N/A;test;2003-03-01;2003-03-02
# f;test;2003-05-01;2003-05-02
e;holdout;2004-03-01;2004-03-02
"""


def test_a_spec_takes_its_periods_from_a_file_beside_it(tmp_path):
    (tmp_path / "storms.csv").write_text(EVENTS)
    (tmp_path / "mine.yaml").write_text(
        "data: {step: 5min}\nfolds: storms.csv\nholdout: [storms.csv, 2005]"
    )
    spec = load_spec(tmp_path / "mine.yaml", {})
    assert spec.model_dump(mode="json", include={"folds", "holdout"}) == {
        "folds": [
            {
                "train": ["2003-01-01/2003-01-03"],
                "validation": ["2003-02-01T06:35/2003-02-02T12:00"],
                "test": ["2003-03-01/2003-03-02", "2003-04-01/2003-04-02"],
            }
        ],
        "holdout": ["2004-03-01/2004-03-02", "2005"],
    }
    (tmp_path / "plain.csv").write_text("start,end\n2010-01-01,2010-01-02\n")
    fold = {"train": 2001, "validation": 2002, "test": str(tmp_path / "plain.csv")}
    assert load_spec({"folds": [fold]}, {}).folds[0].test == (
        Period.parse("2010-01-01/2010-01-02"),
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("End", "Ende", 'one column "end"'),
        ("Set", "Kind", 'one column "set"'),
        ("Name", "From", 'one column "start"'),
        ("c;test", "c;tset", r'line 5: the set cannot be "tset".*test'),
        ("2003-04-02", "2003-03-30", "line 5.*ends before it starts"),
        ("2003-04-02", "02/04/2003", 'line 5: "02/04/2003" is not'),
        (";2003-04-02", "", "line 5: 3 values under 4"),
        ("c;", '"c;', "line 5 is not valid CSV"),
        ("Val", "train", 'no event whose set is "validation"'),
        ("e;", "x;train;2001;2001\n" * 2000 + "e;", "limit is 2,000"),
    ],
    ids=range(10),
)
def test_a_wrong_file_is_refused_with_its_line(tmp_path, old, new, cause):
    (tmp_path / "storms.csv").write_text(EVENTS.replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_spec({"folds": str(tmp_path / "storms.csv")}, {})


def test_the_preset_has_the_benchmarks_storms(omni):
    (ours,) = load_spec("symh", {}).folds
    (theirs,) = load_spec({"folds": str(omni / "benchmarks" / "symh_storms.csv")}, {}).folds
    for subset in SUBSETS:  # the benchmark's storms end at 00:00
        assert ours.periods(subset) == tuple(
            Period(p.first, p.last.floor("D")) for p in theirs.periods(subset)
        )


@pytest.mark.parametrize(("lead", "published"), [(1, (6.71, 7.16, 21.3)), (2, (9.66, 10.37, 30.8))])
def test_the_published_predictions_get_their_published_scores(omni, lead, published):
    result = dstlab.evaluate(
        omni / "benchmarks" / f"symh_rival_{lead}h.csv.gz", omni / "symh", lead=lead
    )
    assert (result.rows, len(result.by_period), result.step) == (88_740, 36, "5min")
    assert (
        round(result.mean_period_rmse, 2),
        round(result.rmse, 2),
        round(result.bfe, 1),
    ) == published
