"""Read fetched files as they were before NASA revised them. A sweep may have begun on those."""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path

from dstlab.data.sources.hints import Hints
from dstlab.data.sources.loading import read_file
from dstlab.data.sources.reading.part import Part
from dstlab.data.sources.remote.revisions import earlier_states


def earlier_readings(parts: Sequence[Part], hints: Hints) -> Iterator[tuple[str, list[Part]]]:
    """Yield the data as they were before each fetch that changed them, with words that say so."""
    read = functools.cache(lambda file: read_file(file, hints)[0])
    files = [Path(part.source) for part in parts]
    for date, state in earlier_states(files):
        then = [read(state[f]) if f in state else p for f, p in zip(files, parts, strict=True)]
        yield f"as they were before the fetch of {date}", then
