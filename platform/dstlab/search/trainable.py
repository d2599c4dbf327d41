"""A trial as Ray Tune runs it. It holds no CPU: it hands its fits to Ray, and reports them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import ray
from ray import tune


@dataclass(frozen=True)
class Work:
    """Each round's fits, pickled, so that a trial's actor need not import what a fit does."""

    number: int
    rounds: list[list[bytes]] = field(repr=False)


class TrialActor(tune.Trainable):
    def setup(  # type: ignore[override]
        self, config: dict[str, Any], submit: Callable[[int, bytes], Any]
    ) -> None:
        self._submit = submit
        self.reset_config(config)

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        self._work: Work = new_config["work"]
        self._running: list[Any] = []
        return True

    def step(self) -> dict[str, Any]:
        """Wait for a fit, and report all that have finished. After a round, start the next."""
        number, finished = self._work.number, list[Any]()
        running = self._running or [self._submit(number, job) for job in self._work.rounds.pop(0)]
        if running:
            ray.wait(running)
            finished, running = ray.wait(running, num_returns=len(running), timeout=0)
        self._running = running
        return {"trial": number, "messages": ray.get(finished), "round_is_over": not running}
