"""Fold models, alone or averaged."""

import dataclasses
import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dstlab.data.features.arrays import Features, Neutral
from dstlab.data.features.inputs import resolve
from dstlab.data.features.sequences import Rows
from dstlab.data.features.task import Contract, Task
from dstlab.data.table.periods import Period
from dstlab.errors import InputError
from dstlab.model.card import Card, Member
from dstlab.model.correction import MEMORY_HOURS
from dstlab.model.distribution import Distribution
from dstlab.model.gaussian_process import GaussianProcess
from dstlab.model.model import Companion, Evidence, Uncertainty
from dstlab.model.runs import Runs
from dstlab.model.stages import averaged, disagreement, fold_forecast
from dstlab.plugins.source import changed_since
from dstlab.training.results import TrainedNetwork

_Array = NDArray[np.float64]


@dataclass(frozen=True)
class Ensemble:
    """The mean of its members, each of which is the mean of its networks.

    As a `Model`, it stands for its main members, at all their leads or `only` at one.
    """

    name: str
    card: Card
    networks: dict[str, TrainedNetwork]
    processes: dict[str, GaussianProcess]
    only: int | None = None

    def part(self, folds: Sequence[int], name: str) -> "Ensemble":
        """The members from these folds, under another name."""
        return self._of((m for m in self.card.members if m.fold in folds), name)

    def at_lead(self, lead: int) -> "Ensemble":
        return dataclasses.replace(self, only=lead)

    def joined(self, companion: "Ensemble", handover_hours: int) -> "Ensemble":
        extra = (m.model_copy(update={"role": "companion"}) for m in companion.card.members)
        update = {
            "members": (*self.card.members, *extra),
            "handover_hours": handover_hours,
            "neutral": companion.card.neutral | self.card.neutral,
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
        """The same for the same networks and stages, whichever sweep or release fitted those."""
        fitted = {"trials", "calibration", "spread", "correction", "process_scale"}
        card = self.card.model_copy(update={"format": 1}).model_dump_json(
            exclude={"sweep": True, "neutral": True, "members": {"__all__": fitted}}
        )
        return hashlib.sha256((card + "corrected" * self.corrected).encode()).hexdigest()[:16]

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
        return self._mains(self.leads[-1])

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
        every = tuple(sorted({member.task.lead for member in self.card.members}))
        return every if self.only is None else (self.only,)

    @property
    def corrected(self) -> bool:
        return any(member.correction for member in self.card.members)

    @property
    def neutral(self) -> Neutral:
        return self.card.neutral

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
        ahead = any(contract.looks_ahead for contract in each)
        return dataclasses.replace(
            each[0], leads=self.leads, lag=lag, looks_ahead=ahead, corrected=self.corrected
        )

    @property
    def inputs(self) -> tuple[str, ...]:
        return inputs_of(self._networks)

    @property
    def warm_up_hours(self) -> int:
        history = max(resolve(name, self.task.step).history_hours for name in self.inputs)
        rows = max(n.settings.window + n.settings.stride - 1 for n in self._networks)
        return math.ceil(history + rows / self.task.rows(1))

    @property
    def settled_hours(self) -> int:
        spreads = (member.spread for member in self._mains())
        hours = max(spread.settled_hours if spread else math.inf for spread in spreads)
        return int(min(hours, self.warm_up_hours))

    @property
    def seen(self) -> tuple[Period, ...]:
        return tuple(sorted({period for member in self.card.members for period in member.seen}))

    @property
    def simulated(self) -> bool:
        return self.card.simulated

    def estimate(
        self, evidence: Evidence, rows: Rows, uncertainty: Uncertainty
    ) -> dict[int, Distribution]:
        from dstlab.model.running import sample_dropout  # Numba takes a while to import

        self._check(uncertainty)
        folds = [self.by_fold(fold, evidence, rows, uncertainty) for fold in self.folds]
        result = {lead: averaged([fold[lead][0] for fold in folds]) for lead in self.leads}
        runs = {lead: [fold[lead][1] for fold in folds] for lead in self.leads}
        if uncertainty == "ensemble":
            return {k: Distribution(result[k].mean, disagreement(runs[k])) for k in self.leads}
        if uncertainty == "dropout":
            fits = {lead: [key for m in self._mains(lead) for key in m.fits] for lead in self.leads}
            for lead, each in sample_dropout(fits, self.networks, evidence.features, rows).items():
                shift = result[lead].mean - np.mean([fold.mean for fold in runs[lead]], axis=0)
                result[lead] = Distribution(each.mean + shift, each.std)
        return result

    def by_fold(
        self, fold: int, evidence: Evidence, rows: Rows, uncertainty: Uncertainty = "calibrated"
    ) -> dict[int, tuple[Distribution, Runs]]:
        """A fold model's forecast at each lead, and the runs behind it."""
        from dstlab.model.running import run_members

        features, lag = evidence.features, evidence.lag if self.corrected else None
        members = [
            m
            for m in self._mains()
            if m.fold == fold and (m.task.lead in self.leads or (m.correction and lag is not None))
        ]
        needed = np.zeros(rows[-1] + 1, bool)
        needed[rows] = needed[np.maximum(rows - 1, 0)] = True  # for the change since the last row
        if lag is not None:
            needed[max(0, rows[0] - self.task.rows(MEMORY_HOURS)) :] = True
        run = np.flatnonzero(needed & features.usable[: len(needed)])
        runs, span = run_members(members, self.networks, features, run), slice(run[0], len(needed))
        observed, history = evidence.observed[span], evidence.history_hours[span]
        breaks = [s.start - run[0] for s in features.stretches if run[0] < s.start < len(needed)]
        forecasts = fold_forecast(
            members, runs, observed, lag, history, breaks, alone=not self.folds[1:]
        )
        result = {}
        for member in (member for member in members if member.task.lead in self.leads):
            lead = member.task.lead
            forecast = forecasts[lead][rows - run[0]]
            if uncertainty == "gp":
                forecast = self.by_process(member, features, rows, forecast.mean)
            result[lead] = forecast, runs[lead][rows - run[0]]
        return result

    def by_process(
        self, member: Member, features: Features, rows: Rows, mean: _Array
    ) -> Distribution:
        """A member's mean, corrected by its Gaussian process, and with that one's σ."""
        points = process_points((self.networks[key] for key in member.fits), features, rows, mean)
        residual, std = self.processes[member.process or ""].predict(points)
        return Distribution(mean + residual, member.process_scale * std)

    def _check(self, uncertainty: Uncertainty) -> None:
        if uncertainty == "ensemble" and len(self._networks) == 1:
            raise InputError(f"{self.name} is a single network, so it has no ensemble spread.")
        if uncertainty == "gp" and not all(member.process for member in self.members):
            raise InputError(
                f"{self.name} has no Gaussian process. Sweep with gaussian_process: true."
            )
        if uncertainty == "dropout" and not any(n.settings.has_dropout for n in self._networks):
            raise InputError(
                f"{self.name} was trained without dropout, so there is none to sample."
            )

    def _mains(self, lead: int | None = None) -> list[Member]:
        return [m for m in self.card.members if m.role == "main" and lead in (None, m.task.lead)]

    @property
    def _networks(self) -> list[TrainedNetwork]:
        return [self.networks[key] for member in self.members for key in member.fits]

    def _of(self, members: Iterable[Member], name: str) -> "Ensemble":
        card = self.card.model_copy(update={"members": tuple(members)})
        return dataclasses.replace(self, name=name, card=card)


def inputs_of(networks: Iterable[TrainedNetwork]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for n in networks for name in n.settings.all_inputs))


def process_points(
    networks: Iterable[TrainedNetwork], features: Features, rows: Rows, predicted: _Array
) -> _Array:
    """What a member's Gaussian process reads: its networks' latest inputs, and their prediction."""
    return np.column_stack([features.matrix(inputs_of(networks))[rows], predicted])
