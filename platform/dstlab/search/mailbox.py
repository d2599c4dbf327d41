"""Where running fits leave their latest epochs for the driver."""

import time
from typing import Any

import ray

from dstlab.compute.nodes import on_this_node
from dstlab.search.cluster import ACTOR_ENVIRONMENT, fit_task

_POLL_SECONDS = 2


class Mailbox:
    """Its actor stays beside the driver. What it holds may be lost: a fit ends with its curve."""

    def __init__(self) -> None:
        class Letters:  # local, so that Ray sends it whole, and its process imports nothing
            def __init__(self) -> None:
                self.letters: list[bytes] = []

            def put(self, letter: bytes) -> None:
                self.letters.append(letter)

            def take(self) -> list[bytes]:
                letters, self.letters = self.letters, []
                return letters

            def submit(self, task: Any, count: int) -> None:
                self.submitted = [task.remote() for _ in range(count)]

        options = {"resources": on_this_node(), "runtime_env": {"env_vars": ACTOR_ENVIRONMENT}}
        self.actor: Any = ray.remote(num_cpus=0, max_restarts=-1, **options)(Letters).remote()  # type: ignore[call-overload]
        self._asked: Any = None
        self._asked_at = time.monotonic()

    def warm_up_workers(self, count: int) -> None:
        """Have so many cores import what a fit needs, without waiting for it.

        Ray reuses a worker only for the very same runtime environment, and a fit's is merged with
        that of its trial's actor. So these tasks come from an actor that has the same.
        """

        def load() -> None:
            from dstlab.search.worker import warm_up

            warm_up()

        self.actor.submit.remote(fit_task(load), count)

    def take(self) -> list[bytes]:
        """It never waits."""
        if self._asked is None and time.monotonic() > self._asked_at + _POLL_SECONDS:
            self._asked, self._asked_at = self.actor.take.remote(), time.monotonic()
        if self._asked is None or not ray.wait([self._asked], timeout=0)[0]:
            return []
        answer, self._asked = self._asked, None
        try:
            return ray.get(answer)
        except ray.exceptions.RayActorError:  # Ray starts it again
            return []

    def close(self) -> None:
        ray.kill(self.actor)
