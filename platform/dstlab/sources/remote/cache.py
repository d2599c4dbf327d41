"""Where downloads are kept."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(
        os.environ.get("DSTLAB_CACHE") or platformdirs.user_cache_dir("dstlab")
    ).expanduser()


def year_file(year: int) -> Path:
    return cache_folder() / "omni" / f"omni2_{year}.dat"


def cached_years() -> dict[int, Path]:
    files = sorted(cache_folder().glob("omni/omni2_[0-9][0-9][0-9][0-9].dat"))
    return {int(file.stem[-4:]): file for file in files}
