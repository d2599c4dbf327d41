"""Fold models, alone or averaged."""

import dataclasses
import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dstlab.data.features import Features, Task
from dstlab.data.inputs import resolve
from dstlab.data.periods import Period
from dstlab.data.sequences import Rows
from dstlab.errors import InputError
from dstlab.forecasting.card import Card, Member
from dstlab.forecasting.gaussian_process import GaussianProcess
from dstlab.forecasting.model import Companion, Estimate, Uncertainty
from dstlab.training.results import TrainedNetwork
from dstlab.users_code import changed_since

DROPOUT_SAMPLES = 100

_Array = NDArray[np.float64]


@dataclass(frozen=True)
class Ensemble:
    """The mean of its members, each of which is the mean of its networks.

    As a `Model`, it stands for its main members at its longest lead.
    """

    name: str
    card: Card
    networks: dict[str, TrainedNetwork]
    processes: dict[str, GaussianProcess]

    def part(self, folds: Sequence[int], name: str) -> "Ensemble":
        """The members from these folds, under another name."""
        return self._of((m for m in self.card.members if m.fold in folds), name)

    def at_lead(self, lead: int) -> "Ensemble":
        return self._of((m for m in self.card.members if m.task.lead == lead), self.name)

    def joined(self, companion: "Ensemble", handover_hours: int) -> "Ensemble":
        extra = (m.model_copy(update={"role": "companion"}) for m in companion.card.members)
        update = {
            "members": (*self.card.members, *extra),
            "handover_hours": handover_hours,
            "simulated": self.simulated or companion.simulated,
        }
        return Ensemble(
            self.name,
            self.card.model_copy(update=update),
            self.networks | companion.networks,
            self.processes | companion.processes,
        )

    @property
    def fingerprint(self) -> str:
        """The same for models that predict the same, whichever sweep made them."""
        fitted = {"trials", "calibration", "process_scale"}
        card = self.card.model_dump_json(exclude={"sweep": True, "members": {"__all__": fitted}})
        return hashlib.sha256(card.encode()).hexdigest()[:16]

    def changed_code(self) -> str | None:
        """A sentence, if a user's own code that it runs is not what it was trained with."""
        hashes = {path: h for member in self.card.members for path, h in member.users_code.items()}
        if changed := changed_since(hashes):
            return (
                f"The source of {', '.join(changed)} has changed since {self.name} was trained. "
                "The original is among its sweep's artifacts, under code/."
            )
        return None

    @property
    def members(self) -> list[Member]:
        """The main ones, at the longest lead."""
        lead = self.leads[-1]
        return [m for m in self.card.members if m.role == "main" and m.task.lead == lead]

    @property
    def companion(self) -> Companion | None:
        members = [m for m in self.card.members if m.role == "companion"]
        if not members:
            return None
        mains = (member.model_copy(update={"role": "main"}) for member in members)
        alone = self._of(mains, f"{self.name}'s companion")
        return Companion(alone, self.card.handover_hours or 0)

    @property
    def folds(self) -> tuple[int, ...]:
        return tuple(sorted({member.fold for member in self.card.members}))

    @property
    def leads(self) -> tuple[int, ...]:
        return tuple(sorted({member.task.lead for member in self.card.members}))

    @property
    def task(self) -> Task:
        return self.members[0].task

    @property
    def target(self) -> str:
        return self.task.target

    @property
    def inputs(self) -> tuple[str, ...]:
        return inputs_of(self._networks)

    @property
    def warm_up_hours(self) -> int:
        history = max(resolve(name).history_hours for name in self.inputs)
        return history + max(n.settings.window + n.settings.stride - 1 for n in self._networks)

    @property
    def seen(self) -> tuple[Period, ...]:
        return tuple(sorted({period for member in self.card.members for period in member.seen}))

    @property
    def simulated(self) -> bool:
        return self.card.simulated

    def estimate(self, features: Features, rows: Rows, uncertainty: Uncertainty) -> Estimate:
        from dstlab.training.inference import run_network  # torch takes seconds to import

        if uncertainty == "ensemble" and len(self._networks) == 1:
            raise InputError(f"{self.name} is a single network, so it has no ensemble spread.")
        if uncertainty == "gp" and not all(member.process for member in self.members):
            raise InputError(
                f"{self.name} has no Gaussian process. Sweep with gaussian_process: true."
            )
        if uncertainty == "dropout":
            return self._sample(features, rows)
        means, stds, all_runs = [], [], []
        for member in self.members:
            networks = [self.networks[key] for key in member.fits]
            runs = np.array([run_network(network, features, rows) for network in networks], float)
            mean, std = runs.mean(axis=0), member.calibration.std(runs)
            if uncertainty == "gp" and member.process:
                points = process_points(networks, features, rows, mean)
                residual, raw = self.processes[member.process].predict(points)
                mean, std = mean + residual, member.process_scale * raw
            means.append(mean)
            stds.append(std)
            all_runs.append(runs)
        if uncertainty == "ensemble":
            return Estimate(np.mean(means, axis=0), np.concatenate(all_runs).std(axis=0, ddof=1))
        # No hours are left to calibrate the average on, so it gets its members' typical σ.
        return Estimate(np.mean(means, axis=0), np.sqrt(np.mean(np.square(stds), axis=0)))

    @property
    def _networks(self) -> list[TrainedNetwork]:
        return [self.networks[key] for member in self.members for key in member.fits]

    def _of(self, members: Iterable[Member], name: str) -> "Ensemble":
        card = self.card.model_copy(update={"members": tuple(members)})
        return dataclasses.replace(self, name=name, card=card)

    def _sample(self, features: Features, rows: Rows) -> Estimate:
        """The mean and spread of runs with dropout left on, dealt out among the networks."""
        from dstlab.training.inference import run_network

        networks = self._networks
        if not any(network.settings.has_dropout for network in networks):
            raise InputError(
                f"{self.name} was trained without dropout, so there is none to sample."
            )
        count = len(networks) * -(-DROPOUT_SAMPLES // len(networks))
        mean, squares = np.zeros((2, len(rows)))
        for k in range(count):  # Welford's running variance
            run = run_network(networks[k % len(networks)], features, rows, dropout_seed=k)
            step = run - mean
            mean += step / (k + 1)
            squares += step * (run - mean)
        return Estimate(mean, np.sqrt(squares / (count - 1)))


def inputs_of(networks: Iterable[TrainedNetwork]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for n in networks for name in n.settings.all_inputs))


def process_points(
    networks: Iterable[TrainedNetwork], features: Features, rows: Rows, predicted: _Array
) -> _Array:
    """What a member's Gaussian process reads: its networks' latest inputs, and their prediction."""
    return np.column_stack([features.matrix(inputs_of(networks))[rows], predicted])
