"""A trial as Ray Tune runs it. It holds no CPU: it hands its fits to Ray, and waits."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import ray
from ray import tune
from ray.util.queue import Queue


@dataclass(frozen=True)
class Work:
    """Each round's fits, pickled, so that a trial's actor need not import what a fit does."""

    number: int
    rounds: list[list[bytes]] = field(repr=False)


class TrialActor(tune.Trainable):
    def setup(  # type: ignore[override]
        self, config: dict[str, Any], submit: Callable[[int, bytes], Any], queue: Queue
    ) -> None:
        self._submit, self._queue = submit, queue
        self.reset_config(config)

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        self._work: Work = new_config["work"]
        return True

    def step(self) -> dict[str, Any]:
        """Run one round, and pass each fit on to the driver as soon as it has finished."""
        running = [
            self._submit(self._work.number, job) for job in self._work.rounds[self.iteration]
        ]
        while running:
            (finished,), running = ray.wait(running)
            self._queue.put(ray.get(finished))
        return {"trial": self._work.number}
