"""A sweep's share of a running Ray: how many trials and fits it runs at once."""

import math
import time
from collections.abc import Callable

import ray

from dstlab.compute.allowance import Allowance
from dstlab.compute.demand import Demand
from dstlab.compute.head import OURS
from dstlab.compute.nodes import count_cpus, this_node

_REFRESH_SECONDS = 5
_MOST_ASKED = 1000  # about as many cores as one driver can feed


class Share:
    """Running trials are limited by the driver's memory, and running fits by `cpus`.

    Attributes:
        cores: Those that it may use of the ones that the cluster has now.
    """

    def __init__(self, allowance: Allowance, cpus: int | None, *, is_private: bool) -> None:
        self._most_fits = None if is_private else cpus  # a private Ray has no more cores than that
        local_cores = int(this_node()["Resources"].get("CPU", 0))
        self._most_trials = allowance.trials_beside(min(local_cores, cpus or local_cores))
        self._demand = None if OURS in ray.cluster_resources() else Demand()
        self._widths: dict[str, int] = {}
        self.cores, self._refreshed_at = self._count_cores(), -math.inf

    @property
    def has_room(self) -> bool:
        """For another trial."""
        is_full = self._most_fits and sum(self._widths.values()) >= self._most_fits
        return len(self._widths) < self._most_trials and not is_full

    def idle_cores(self, fits_in_flight: int) -> int:
        return self.cores - (sum(self._widths.values()) if self._most_fits else fits_in_flight)

    def admit(self, trial: str, fits: int) -> int | None:
        """How many fits it may run at once, if that is limited. It begins with so many `fits`."""
        if self._most_fits:
            fits = min(fits, self._most_fits - sum(self._widths.values()))
        self._widths[trial] = fits
        return fits if self._most_fits else None

    def release(self, trial: str) -> None:
        self._widths.pop(trial, None)

    def refresh(self, fits_in_flight: int, usable_cores: Callable[[int], int]) -> None:
        """Count the cores, which may come and go, and ask for as many as the work can use.

        Args:
            usable_cores: How many that is, if so many more trials may start.
        """
        if time.monotonic() < self._refreshed_at + _REFRESH_SECONDS:
            return
        self.cores, self._refreshed_at = self._count_cores(), time.monotonic()
        if self._demand:
            usable = usable_cores(self._most_trials - len(self._widths))
            wanted = min(usable, self._most_fits or _MOST_ASKED)
            queued = max(0, -self.idle_cores(fits_in_flight))  # the autoscaler sees those itself
            self._demand.ask(wanted - self.cores - queued)

    def close(self) -> None:
        if self._demand:
            self._demand.close()

    def _count_cores(self) -> int:
        cores = count_cpus()
        return min(cores, self._most_fits or cores)
