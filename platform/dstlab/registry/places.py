"""Which name a model may take. A name keeps to one contract, and to real or to simulated data."""

import dataclasses
import re

from mlflow.entities.model_registry import RegisteredModel

from dstlab.data.features.task import Contract
from dstlab.errors import InputError
from dstlab.model.built_in import DEFAULT_MODEL, is_built_in
from dstlab.model.ensemble import Ensemble
from dstlab.registry.catalogue import Catalogue, ensemble_of
from dstlab.registry.versions import Version
from dstlab.tracking.layout import SIMULATED


class Places:
    def __init__(self, catalogue: Catalogue, ensemble: Ensemble) -> None:
        self._catalogue = catalogue
        self._contract, self._simulated = ensemble.contract, ensemble.simulated

    def default(self) -> str:
        """The target, leads and timing, and what it reads too if that name is another contract's.

        The target's bare name is not given to a model that reads the target.
        """
        ours, label = self._contract, "-simulated" * self._simulated
        plain = (ours.step, ours.wind_at) == ("1h", "earth")
        longest = (24 if ours.corrected else 40) - 9 * (not plain)  # so that the labels fit
        name = re.sub(r"[^A-Za-z0-9_.-]+", "-", ours.target).strip("-_.")[:longest] or "model"
        first, last = ours.leads[0], ours.leads[-1]
        name += f"-{first}-{last}h" if first != last else f"-{last}h" if last else ""
        name += f"-{ours.step}" * (ours.step != "1h") + "-l1" * (ours.wind_at == "l1")
        name += "-corrected" * ours.corrected
        holder = self._holder(name + label)
        if holder == ours or not (holder or (ours.lag is not None and not last)):
            return name + label
        reads = "-wind" if ours.lag is None else f"-lag{ours.lag}h"
        return name + reads + "-lookahead" * ours.looks_ahead + label

    def check(self, name: str) -> None:
        model = self._catalogue.find_model(name)
        if is_built_in(name) and not model:
            problem = "is the name of a built-in model"
        elif ensemble_of(name):
            problem = "is the kind of name that fold models get"
        elif self._simulated and name == DEFAULT_MODEL:
            problem = "is kept for models of real data"
        elif model and self._is_simulated(model) != self._simulated:
            problem = f"learnt from {'real' if self._simulated else 'simulated'} data"
        elif (holder := self._holder(name)) and holder != self._contract:
            problem = f"{holder}, and this sweep {self._contract}, so they cannot compete"
        else:
            return
        raise InputError(f'"{name}" {problem}. Choose another name with --as.')

    def _incumbent(self, name: str) -> Version | None:
        return self._catalogue.champion(name) or self._catalogue.heir(name)

    def _is_simulated(self, model: RegisteredModel) -> bool:
        """A model that the UI has made, to copy a version into, has no tags."""
        incumbent = self._incumbent(model.name)
        return incumbent.simulated if incumbent else SIMULATED in model.tags

    def _holder(self, name: str) -> Contract | None:
        """The champion's. Of an old one that cannot be loaded, only the target and leads count."""
        if not (champion := self._incumbent(name)):
            return None
        if champion.contract:
            return champion.contract
        try:
            return self._catalogue.shelf.load(name, champion.version).contract
        except InputError:
            return dataclasses.replace(self._contract, target=champion.target, leads=champion.leads)
