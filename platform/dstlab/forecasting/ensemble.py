"""Fold models, alone or averaged."""

import dataclasses
import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dstlab.errors import InputError
from dstlab.features.arrays import Features
from dstlab.features.inputs import resolve
from dstlab.features.sequences import Rows
from dstlab.features.task import Contract, Task
from dstlab.forecasting.card import Card, Member
from dstlab.forecasting.distribution import Normal
from dstlab.forecasting.gaussian_process import GaussianProcess
from dstlab.forecasting.model import Companion, Uncertainty
from dstlab.plugins.source import changed_since
from dstlab.table.periods import Period
from dstlab.training.results import TrainedNetwork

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
    def contract(self) -> Contract:
        """The most that any of its members reads, the companion's too."""
        each = [
            member.task.contract(inputs_of(self.networks[key] for key in member.fits))
            for member in self.card.members
        ]
        lag = min((contract.lag for contract in each if contract.lag is not None), default=None)
        return Contract(each[0].target, self.leads, lag, any(c.looks_ahead for c in each))

    @property
    def inputs(self) -> tuple[str, ...]:
        return inputs_of(self._networks)

    @property
    def warm_up_hours(self) -> int:
        history = max(resolve(name).history_hours for name in self.inputs)
        rows = max(n.settings.window + n.settings.stride - 1 for n in self._networks)
        return history + math.ceil(rows / self.task.rows(1))

    @property
    def seen(self) -> tuple[Period, ...]:
        return tuple(sorted({period for member in self.card.members for period in member.seen}))

    @property
    def simulated(self) -> bool:
        return self.card.simulated

    def estimate(self, features: Features, rows: Rows, uncertainty: Uncertainty) -> Normal:
        from dstlab.training.inference import run_network  # torch takes seconds to import

        if uncertainty == "ensemble" and len(self._networks) == 1:
            raise InputError(f"{self.name} is a single network, so it has no ensemble spread.")
        if uncertainty == "gp" and not all(member.process for member in self.members):
            raise InputError(
                f"{self.name} has no Gaussian process. Sweep with gaussian_process: true."
            )
        if uncertainty == "dropout":
            return self._sample(features, rows)
        forecasts, all_runs = [], []
        for member in self.members:
            networks = [self.networks[key] for key in member.fits]
            runs = np.array([run_network(network, features, rows) for network in networks], float)
            forecast = member.calibration.spread(runs)
            if uncertainty == "gp":
                forecast = self.by_process(member, features, rows, forecast.mean)
            forecasts.append(forecast)
            all_runs.append(runs)
        mean = np.mean([forecast.mean for forecast in forecasts], axis=0)
        if uncertainty == "ensemble":
            return Normal(mean, np.concatenate(all_runs).std(axis=0, ddof=1))
        # No hours are left to calibrate the average on, so it gets its members' typical σ.
        return Normal(mean, np.sqrt(np.mean([forecast.std**2 for forecast in forecasts], axis=0)))

    def by_process(self, member: Member, features: Features, rows: Rows, mean: _Array) -> Normal:
        """A member's mean, corrected by its Gaussian process, and with that one's σ."""
        points = process_points((self.networks[key] for key in member.fits), features, rows, mean)
        residual, std = self.processes[member.process or ""].predict(points)
        return Normal(mean + residual, member.process_scale * std)

    @property
    def _networks(self) -> list[TrainedNetwork]:
        return [self.networks[key] for member in self.members for key in member.fits]

    def _of(self, members: Iterable[Member], name: str) -> "Ensemble":
        card = self.card.model_copy(update={"members": tuple(members)})
        return dataclasses.replace(self, name=name, card=card)

    def _sample(self, features: Features, rows: Rows) -> Normal:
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
        return Normal(mean, np.sqrt(squares / (count - 1)))


def inputs_of(networks: Iterable[TrainedNetwork]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for n in networks for name in n.settings.all_inputs))


def process_points(
    networks: Iterable[TrainedNetwork], features: Features, rows: Rows, predicted: _Array
) -> _Array:
    """What a member's Gaussian process reads: its networks' latest inputs, and their prediction."""
    return np.column_stack([features.matrix(inputs_of(networks))[rows], predicted])
