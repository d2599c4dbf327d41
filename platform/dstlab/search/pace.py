"""How fast this run of a sweep goes, and so how long is left."""

import math
import time

from dstlab.search.worker import Finished


class Pace:
    """`deadline` is when this run stops at the latest, by `time.monotonic`."""

    def __init__(self, deadline: float) -> None:
        self._deadline, self._first_start = deadline, math.inf
        self.fits, self._cpu_seconds = 0, 0.0

    def add(self, fit: Finished) -> None:
        self.fits += 1
        self._cpu_seconds += fit.cpu_seconds
        self._first_start = min(self._first_start, time.monotonic() - fit.seconds)

    def seconds_for_fits(self, count: int) -> float | None:
        return self._seconds(count, self.fits)

    def seconds_to_spend(self, cpu_seconds: float) -> float | None:
        return self._seconds(cpu_seconds, self._cpu_seconds)

    def _seconds(self, left: float, done: float) -> float | None:
        now = time.monotonic()
        needed = (now - self._first_start) * left / done if done else math.inf
        seconds = max(0, min(needed, self._deadline - now))
        return seconds if math.isfinite(seconds) else None
