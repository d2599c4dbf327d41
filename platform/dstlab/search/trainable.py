"""A trial as Ray Tune runs it. It holds no CPU: it hands its fits to Ray, and waits."""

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
    def setup(self, config: dict[str, Any], submit: Callable[[int, bytes], Any]) -> None:  # type: ignore[override]
        self._submit = submit
        self.reset_config(config)

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        self._work: Work = new_config["work"]
        return True

    def step(self) -> dict[str, Any]:
        """Run one round. Its fits report to the driver themselves, before they return."""
        ray.get([self._submit(self._work.number, job) for job in self._work.rounds[self.iteration]])
        return {"trial": self._work.number}
