import pandas as pd
import pytest

from dstlab import InputError
from dstlab.data.features.folds import (
    Fold,
    balanced_folds,
    check_disjoint,
    untouched_folds,
    walk_forward_folds,
    wintoft2021,
)
from dstlab.data.table.periods import Period, within


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        (2003, "2003-01-01 00", "2003-12-31 23:59"),
        ("2016-2020", "2016-01-01 00", "2020-12-31 23:59"),
        ("2004-02", "2004-02-01 00", "2004-02-29 23:59"),
        ("2003-10-28/2003-11-02T12:00", "2003-10-28 00", "2003-11-02 12"),
        ("2003-10-28T05:00+02:00", "2003-10-28 03", "2003-10-28 03"),
    ],
)
def test_periods_include_both_ends_and_read_back(text, first, last):
    period = Period.parse(text)
    assert period == Period(pd.Timestamp(first, tz="UTC"), pd.Timestamp(last, tz="UTC"))
    assert Period.parse(str(period)) == period


@pytest.mark.parametrize("text", ["2005-2003", "03/04/2015", "2003-13", "soon", 20031, "0203"])
def test_unclear_periods_are_refused(text):
    with pytest.raises(InputError):
        Period.parse(text)


def test_the_papers_subsets_have_its_statistics(paper_table):
    table = [
        (-15.0, 19.8, -422),
        (-13.2, 23.4, -387),
        (-11.3, 20.9, -374),
        (-13.0, 21.0, -301),
        (-12.7, 19.2, -247),
    ]
    for fold, expected in zip(wintoft2021(), table, strict=True):
        dst = paper_table["dst"][within(paper_table.index, fold.test)]
        assert (dst.mean(), dst.std(), dst.min()) == pytest.approx(expected, abs=0.06)


def test_the_papers_folds_validate_on_subsets_three_and_two():
    folds = wintoft2021()
    check_disjoint(folds, [Period.parse(2007)])
    assert [fold.validation for fold in folds] == [folds[2].test] * 2 + [folds[1].test] * 3
    assert untouched_folds(folds) == [1, 4, 5]


def test_automatic_folds_pair_quiet_years_with_active_ones():
    times = pd.date_range("2001", "2007-01-20", freq="h", tz="UTC")  # 2007 is too short to count
    folds = balanced_folds(pd.Series(times.year - 2000.0, times), 3)
    tested = [[period.first.year for period in fold.test] for fold in folds]
    assert sorted(year for years in tested for year in years) == list(range(2001, 2007))
    assert all(early <= 2003 < late for early, late in tested)
    check_disjoint(folds, [])


@pytest.mark.parametrize(
    ("second", "holdout", "message"),
    [
        (
            {"train": "2001-2002", "validation": 2002, "test": 2004},
            [],
            "fold 2's train.*validation",
        ),
        (
            {"train": 2001, "validation": 2002, "test": "2003-12"},
            [],
            "fold 1's test.*fold 2's test",
        ),
        ({"train": 2001, "validation": 2002, "test": 2004}, [2004], "fold 2's test.*holdout"),
    ],
)
def test_overlaps_are_refused(second, holdout, message):
    folds = [Fold(train=2001, validation=2002, test=2003), Fold(**second)]
    with pytest.raises(InputError, match=message):
        check_disjoint(folds, [Period.parse(year) for year in holdout])


def test_folds_that_walk_forward_train_then_validate_then_test():
    target = pd.Series(1.0, pd.date_range("2001", "2010-03", freq="h", tz="UTC"))
    assert walk_forward_folds(target, 2) == (
        Fold(train=[2001, 2002, 2003], validation=[2004, 2005], test=[2006, 2007]),
        Fold(train=list(range(2001, 2006)), validation=[2006, 2007], test=[2008, 2009]),
    )
    for count in range(1, 8):
        folds = walk_forward_folds(target, count)
        assert (len(folds), folds[-1].test[-1].last.year) == (count, 2009)
        assert all(
            max(f.train) < min(f.validation) <= max(f.validation) < min(f.test) for f in folds
        )
        check_disjoint(folds, ())
    with pytest.raises(InputError, match="8 folds that walk forward need 10 years"):
        walk_forward_folds(target, 8)
