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
    most_at_once: int | None


class TrialActor(tune.Trainable):
    def setup(  # type: ignore[override]
        self, config: dict[str, Any], submit: Callable[[int, bytes], Any]
    ) -> None:
        self._submit = submit
        self.reset_config(config)

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        self._work: Work = new_config["work"]
        self._waiting: list[bytes] = []
        self._running: list[Any] = []
        return True

    def step(self) -> dict[str, Any]:
        """Wait for a fit, and report all that have finished. After a round, start the next."""
        work, finished = self._work, list[Any]()
        if not self._running and not self._waiting:
            self._waiting = work.rounds.pop(0)
        while self._waiting and len(self._running) != work.most_at_once:
            self._running.append(self._submit(work.number, self._waiting.pop(0)))
        if running := self._running:
            ray.wait(running)
            finished, self._running = ray.wait(running, num_returns=len(running), timeout=0)
        is_over = not self._running and not self._waiting
        return {"trial": work.number, "messages": ray.get(finished), "round_is_over": is_over}
