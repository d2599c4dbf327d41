"""Fold models, alone or averaged, and the folder of data files that holds them."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from dstlab.data.features import Features, Task
from dstlab.data.folds import Periods
from dstlab.data.periods import Period
from dstlab.data.sequences import Rows
from dstlab.errors import InputError, check_format
from dstlab.forecasting.calibration import Calibration
from dstlab.forecasting.model import Estimate, Uncertainty
from dstlab.forecasting.network_files import encode_network, load_network
from dstlab.training.results import TrainedNetwork

FORMAT = 1
CARD_FILE = "model.json"
DROPOUT_SAMPLES = 100


class Member(BaseModel):
    """One fold model. `fits` are its networks' keys, which also name their files."""

    model_config = ConfigDict(frozen=True)

    role: Literal["main"] = "main"
    task: Task
    fold: int
    trial: int
    fits: tuple[str, ...]
    calibration: Calibration
    seen: Periods


class Card(BaseModel):
    """All about a model but its weights."""

    model_config = ConfigDict(frozen=True)

    format: int = FORMAT
    sweep: str
    simulated: bool
    members: tuple[Member, ...]


@dataclass(frozen=True)
class Ensemble:
    """The mean of its members, each of which is the mean of its networks."""

    name: str
    card: Card
    networks: dict[str, TrainedNetwork]

    @classmethod
    def load(cls, folder: Path, name: str) -> "Ensemble":
        try:
            fields = json.loads((folder / CARD_FILE).read_text(encoding="utf-8"))
            check_format(fields.get("format"), FORMAT, name)
            card = Card.model_validate(fields)
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise InputError(f"{name} is not a model of dstlab's, or is damaged: {error}") from None
        keys = [key for member in card.members for key in member.fits]
        return cls(name, card, {key: load_network(folder / f"{key}.safetensors") for key in keys})

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        (folder / CARD_FILE).write_text(self.card.model_dump_json(indent=1), encoding="utf-8")
        for key, network in self.networks.items():
            (folder / f"{key}.safetensors").write_bytes(encode_network(network))

    def part(self, folds: Sequence[int], name: str) -> "Ensemble":
        """The members from these folds, under another name."""
        members = tuple(member for member in self.card.members if member.fold in folds)
        networks = {key: self.networks[key] for member in members for key in member.fits}
        return Ensemble(name, self.card.model_copy(update={"members": members}), networks)

    @property
    def fingerprint(self) -> str:
        """The same for models that predict the same, whichever sweep made them."""
        card = self.card.model_dump_json(
            exclude={"sweep": True, "members": {"__all__": {"trial", "calibration"}}}
        )
        return hashlib.sha256(card.encode()).hexdigest()[:16]

    @property
    def folds(self) -> tuple[int, ...]:
        return tuple(sorted({member.fold for member in self.card.members}))

    @property
    def target(self) -> str:
        return self.task.target

    @property
    def leads(self) -> tuple[int, ...]:
        return (self.task.lead,)

    @property
    def task(self) -> Task:
        return self.card.members[0].task

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(i for n in self.networks.values() for i in n.settings.inputs))

    @property
    def warm_up_hours(self) -> int:
        return max(n.settings.window + n.settings.stride - 1 for n in self.networks.values())

    @property
    def seen(self) -> tuple[Period, ...]:
        return tuple(sorted({period for member in self.card.members for period in member.seen}))

    @property
    def simulated(self) -> bool:
        return self.card.simulated

    def estimate(self, features: Features, rows: Rows, uncertainty: Uncertainty) -> Estimate:
        from dstlab.training.inference import run_network  # torch takes seconds to import

        if uncertainty == "ensemble" and len(self.networks) == 1:
            raise InputError(f"{self.name} is a single network, so it has no ensemble spread.")
        if uncertainty == "dropout":
            return self._sample(features, rows)
        members = [
            np.array([run_network(self.networks[key], features, rows) for key in m.fits], float)
            for m in self.card.members
        ]
        mean = np.mean([runs.mean(axis=0) for runs in members], axis=0)
        if uncertainty == "ensemble":
            runs = np.concatenate(members)
            return Estimate(mean, runs.std(axis=0, ddof=1))
        # No hours are left to calibrate the average on, so it gets its members' typical σ.
        stds = [m.calibration.std(runs) for m, runs in zip(self.card.members, members, strict=True)]
        return Estimate(mean, np.sqrt(np.mean(np.square(stds), axis=0)))

    def _sample(self, features: Features, rows: Rows) -> Estimate:
        """The mean and spread of runs with dropout left on, dealt out among the networks."""
        from dstlab.training.inference import run_network

        networks = list(self.networks.values())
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
