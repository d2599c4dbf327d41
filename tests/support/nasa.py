"""Replies for a stand-in of NASA's server."""

import pandas as pd


def year_of(year, dst=-7):
    """Made-up values in NASA's layout."""
    words = ["3"] * 52
    words[21], words[37] = "400", str(dst)
    hours = pd.date_range(str(year), f"{year}-12-31 23:00", freq="h")
    return "".join(f"{year} {t.day_of_year:3} {t.hour:2} {' '.join(words)}\n" for t in hours)
