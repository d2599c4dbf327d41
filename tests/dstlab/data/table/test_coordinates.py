import numpy as np
import pandas as pd
import pytest

from dstlab.data.table.coordinates import rotate
from dstlab.evaluation.seasons import month_by_hour, quiet_wind


@pytest.mark.parametrize("year", ["1998", "2015"])
def test_rotating_omnis_gse_columns_gives_its_gsm_columns(paper_table, year):
    hours = paper_table.loc[year].dropna(subset="by_gse")
    by, bz = rotate(
        hours.index + pd.Timedelta("30min"), hours["by_gse"], hours["bz_gse"], "gse", "gsm"
    )
    # OMNI rounds to 0.1 nT. Unrotated, the columns differ by more than 1 nT.
    assert np.sqrt(np.mean((by - hours["by_gsm"]) ** 2 + (bz - hours["bz_gsm"]) ** 2)) < 0.1


def test_the_suns_axis_leans_furthest_across_the_line_of_sight_in_june_and_december():
    days = pd.date_range("2001", "2001-12-31", tz="UTC")
    lean = pd.Series(np.degrees(np.arcsin(rotate(days, 0, 1, "gseq", "gse")[0])), days)
    assert (lean.min(), lean.max()) == pytest.approx((-7.25, 7.25), abs=0.02)
    assert {lean.idxmin().month, lean.idxmax().month} == {6, 12}


@pytest.mark.parametrize(("polarity", "month", "hour"), [(-1, 4, 22), (1, 10, 10)])
def test_a_spiral_field_points_furthest_south_when_russell_and_mcpherron_say(polarity, month, hour):
    means = month_by_hour(quiet_wind(400, polarity)["bz_gsm"]).stack()
    assert means.idxmin() == (pytest.approx(hour, abs=1), month)
