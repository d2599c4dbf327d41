"""Fold models, alone or averaged."""

import contextlib
import dataclasses
import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from dstlab.data.features.arrays import Features, Neutral
from dstlab.data.features.inputs import columns_behind, resolve
from dstlab.data.features.sequences import Rows
from dstlab.data.features.task import Contract, Task
from dstlab.data.table.periods import Period
from dstlab.display import Result
from dstlab.errors import InputError
from dstlab.model.card import Card, Member, Role
from dstlab.model.distribution import Distribution, averaged
from dstlab.model.model import Companion, Evidence, Uncertainty
from dstlab.model.runs import Runs, disagreement
from dstlab.model.stages import STAGES
from dstlab.model.stages.stage import FoldForecast, Stage
from dstlab.plugins.isolation import changed_modules, hashes_by_module, original_code
from dstlab.training.results import TrainedNetwork

FoldStages = dict[int, tuple[Stage, ...]]


@dataclass(frozen=True, repr=False)
class Ensemble(Result):
    """The mean of several fold models. Each averages its networks, and then applies its stages.

    As a `Model`, an ensemble stands for its main members, at all their leads or `only` at one.

    Attributes:
        networks: The networks of all members, by their keys.
        stages: For the main model and for any companion, the list of stages of each fold.
        notes: The model card that was stored with it, in Markdown, if there is one.
    """

    name: str
    card: Card
    networks: dict[str, TrainedNetwork]
    stages: dict[Role, FoldStages]
    only: int | None = None
    notes: str = ""

    _brief: ClassVar[tuple[str, ...]] = ("name", "leads", "simulated", "warm_up_hours")

    def part(self, folds: Sequence[int], name: str) -> "Ensemble":
        """The members from these folds, under another name."""
        members = tuple(member for member in self.card.members if member.fold in folds)
        stages = {
            role: {fold: each for fold, each in by_fold.items() if fold in folds}
            for role, by_fold in self.stages.items()
        }
        card = self.card.model_copy(update={"members": members})
        return dataclasses.replace(self, name=name, card=card, stages=stages, notes="")

    def with_stage(self, by_fold: Mapping[int, Stage]) -> "Ensemble":
        """A copy in which each of these folds has one more stage, at the end of its list."""
        mains = self.stages["main"]
        longer = {fold: (*mains[fold], stage) for fold, stage in by_fold.items()}
        return dataclasses.replace(self, stages=self.stages | {"main": mains | longer})

    def at_lead(self, lead: int) -> "Ensemble":
        return dataclasses.replace(self, only=lead)

    def joined(self, companion: "Ensemble", handover_hours: int) -> "Ensemble":
        """A copy with this companion. A model can carry only one module of each name."""
        ours, theirs = hashes_by_module(self.users_code), hashes_by_module(companion.users_code)
        if differing := [top for top in ours if theirs.get(top, ours[top]) != ours[top]]:
            raise InputError(
                f'"{self.name}" and its companion "{companion.name}" were trained with different '
                f"versions of {', '.join(differing)}. Sweep both with the same code."
            )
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
            self.stages | {"companion": companion.stages["main"]},
        )

    @property
    def fingerprint(self) -> str:
        """A hash of all that decides the predictions: the card, the weights and every stage.

        It does not depend on the name of the sweep or on the numbers of its trials.
        """
        card = self.card.model_dump(
            mode="json", exclude={"format": True, "sweep": True, "members": {"__all__": {"trials"}}}
        )
        digest = hashlib.sha256(json.dumps(card, sort_keys=True).encode())
        for member in self.card.members:
            for network in (self.networks[key] for key in member.fits):
                weights = (network.weights[name] for name in sorted(network.weights))
                scalings = network.input_scaling, network.target_scaling
                for array in (*weights, *(a for s in scalings for a in (s.centre, s.spread))):
                    digest.update(array.tobytes())
        for stage in self.all_stages:
            fields, files = stage.save()
            digest.update(json.dumps([stage.kind, fields], sort_keys=True).encode())
            digest.update(b"".join(files[name] for name in sorted(files)))
        return digest.hexdigest()[:16]

    @property
    def all_stages(self) -> list[Stage]:
        """The stages of every fold, followed by those of any companion."""
        by_role = self.stages.values()
        return [stage for by_fold in by_role for stages in by_fold.values() for stage in stages]

    @property
    def is_provisional(self) -> bool:
        """Whether a stage could be fitted only in part, so that it should be fitted again."""
        return any(stage.is_provisional for stage in self.all_stages)

    @property
    def users_code(self) -> dict[str, str]:
        """The hash of the source behind each import path that the main members run."""
        return {path: h for member in self._mains() for path, h in member.users_code.items()}

    def own_code(self) -> contextlib.AbstractContextManager[None]:
        return original_code(self.users_code)

    def check_code(self) -> str | None:
        """Import the user's code that the model runs, and raise an `InputError` if that fails.

        Returns:
            A warning if that code has been edited since training, or else None.
        """
        changed = {top for m in self.card.members for top in changed_modules(m.users_code)}
        if not changed:
            return None
        return (
            f"The source of {', '.join(sorted(changed))} has changed since {self.name} was "
            "trained, so its predictions may be wrong. The original is among its sweep's "
            "artifacts, under code/. Add a folder that holds it to PYTHONPATH."
        )

    @property
    def members(self) -> list[Member]:
        """The main ones, at the longest lead."""
        return self._mains(self.leads[-1])

    @property
    def companion(self) -> Companion | None:
        members = [m for m in self.card.members if m.role == "companion"]
        if not members:
            return None
        mains = tuple(member.model_copy(update={"role": "main"}) for member in members)
        alone = dataclasses.replace(
            self,
            name=f"{self.name}'s companion",
            card=self.card.model_copy(update={"members": mains}),
            stages={"main": self.stages["companion"]},
        )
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
        return any(stage.observed_hours for stage in self.all_stages)

    @property
    def neutral(self) -> Neutral:
        return self.card.neutral

    @property
    def task(self) -> Task:
        return self.members[0].task

    @property
    def contract(self) -> Contract:
        """The most that any of its members reads, the companion's too."""
        each = []
        for member in self.card.members:
            with original_code(member.users_code):
                each.append(member.task.contract(self.inputs_of(member)))
        lag = min((contract.lag for contract in each if contract.lag is not None), default=None)
        ahead = any(contract.looks_ahead for contract in each)
        return dataclasses.replace(
            each[0], leads=self.leads, lag=lag, looks_ahead=ahead, corrected=self.corrected
        )

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.inputs_of(*self.members)

    @property
    def columns(self) -> tuple[str, ...]:
        with self.own_code():
            return columns_behind(*self.inputs)

    @property
    def warm_up_hours(self) -> int:
        with self.own_code():
            history = max(resolve(name, self.task.step).history_hours for name in self.inputs)
        rows = max(n.settings.window + n.settings.stride - 1 for n in self._networks)
        return math.ceil(history + rows / self.task.rows(1))

    @property
    def settled_hours(self) -> int:
        measured = (stage.settled_hours for stage in self._main_stages)
        hours = max((each for each in measured if each is not None), default=math.inf)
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
            with self.own_code():
                samples = sample_dropout(fits, self.networks, evidence.features, rows)
            for lead, each in samples.items():
                shift = result[lead].mean - np.mean([fold.mean for fold in runs[lead]], axis=0)
                result[lead] = Distribution(each.mean + shift, each.std)
        return result

    def beyond_training(self, features: Features) -> NDArray[np.bool_]:
        """An input is beyond the ensemble's training only if it is beyond that of every fold."""
        masks = (stage.beyond_training(features) for stage in self._main_stages)
        known = [mask for mask in masks if mask is not None]
        return np.all(known, axis=0) if known else np.zeros_like(features.usable)

    def by_fold(
        self, fold: int, evidence: Evidence, rows: Rows, uncertainty: Uncertainty = "calibrated"
    ) -> dict[int, tuple[Distribution, Runs]]:
        """A fold model's forecast at each lead, and the runs behind it."""
        from dstlab.model.running import run_members

        features, stages = evidence.features, self.stages["main"][fold]
        lag = evidence.lag if self.corrected else None
        mains = {m.task.lead: m for m in self._mains() if m.fold == fold}
        # Observed values are compared with the shortest lead, even if that is not asked for.
        leads = self.leads if lag is None else sorted({min(mains), *self.leads})
        members = [mains[lead] for lead in leads]
        needed = np.zeros(rows[-1] + 1, bool)
        needed[rows] = needed[np.maximum(rows - 1, 0)] = True  # for the change since the last row
        if lag is not None:
            memory = self.task.rows(max(stage.observed_hours for stage in stages))
            needed[max(0, rows[0] - memory) :] = True
        run = np.flatnonzero(needed & features.usable[: len(needed)])
        with self.own_code():
            runs = run_members(members, self.networks, features, run)
        span, wanted = slice(run[0], len(needed)), rows - run[0]
        starts = (stretch.start for stretch in features.stretches)
        forecast = FoldForecast(
            task=members[0].task,
            runs=runs,
            observed=evidence.observed[span],
            lag=lag,
            breaks=[start - run[0] for start in starts if run[0] < start < len(needed)],
            inputs=self.inputs_of(*members),
            features=lambda: (features, np.arange(span.start, span.stop)),
            wanted=wanted,
            history_hours=evidence.history_hours[span],
            alone=len(self.folds) == 1,
        )
        results = forecast.through(stages, uncertainty).distributions
        if not results.keys() >= set(self.leads):
            raise InputError(f"{self.name} is damaged: fold {fold} lacks a stage for some lead.")
        return {lead: (results[lead][wanted], runs[lead][wanted]) for lead in self.leads}

    def inputs_of(self, *members: Member) -> tuple[str, ...]:
        """The inputs that the networks of these members read, each named once."""
        networks = (self.networks[key] for member in members for key in member.fits)
        return tuple(dict.fromkeys(name for n in networks for name in n.settings.all_inputs))

    def _check(self, uncertainty: Uncertainty) -> None:
        if uncertainty == "ensemble" and len(self._networks) == 1:
            raise InputError(f"{self.name} is a single network, so it has no ensemble spread.")
        for kind in (kind for kind in STAGES if kind.uncertainty == uncertainty):
            if not any(isinstance(stage, kind) for stage in self._main_stages):
                label = kind.kind.replace("_", " ").capitalize()
                raise InputError(f"{self.name} has no {label}. Sweep with {kind.setting}: true.")
        if uncertainty == "dropout" and not any(n.settings.has_dropout for n in self._networks):
            raise InputError(
                f"{self.name} was trained without dropout, so there is none to sample."
            )

    def _mains(self, lead: int | None = None) -> list[Member]:
        return [m for m in self.card.members if m.role == "main" and lead in (None, m.task.lead)]

    @property
    def _networks(self) -> list[TrainedNetwork]:
        return [self.networks[key] for member in self.members for key in member.fits]

    @property
    def _main_stages(self) -> list[Stage]:
        return [stage for stages in self.stages["main"].values() for stage in stages]
