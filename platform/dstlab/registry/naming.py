"""Which name a model may take. A name keeps to one contract, and to real or to simulated data."""

import dataclasses
import re

from dstlab.data.features.task import Contract
from dstlab.errors import InputError
from dstlab.model.built_in import DEFAULT_MODEL, is_built_in
from dstlab.model.ensemble import Ensemble
from dstlab.registry.registry import Registry, ensemble_of
from dstlab.tracking.layout import SIMULATED


def default_name(registry: Registry, model: Ensemble) -> str:
    """Name a model for its target, leads and timing, and add what it reads if that name is taken.

    The target's bare name is not given to a model that reads the target.
    """
    ours, label = model.contract, "-simulated" if model.simulated else ""
    longest = 24 if ours.corrected else 40  # leave room for the suffixes
    if (ours.step, ours.wind_at) != ("1h", "earth"):
        longest -= 9
    name = re.sub(r"[^A-Za-z0-9_.-]+", "-", ours.target).strip("-_.")[:longest] or "model"
    first, last = ours.leads[0], ours.leads[-1]
    if last:
        name += f"-{last}h" if first == last else f"-{first}-{last}h"
    name += "" if ours.step == "1h" else f"-{ours.step}"
    name += "-l1" if ours.wind_at == "l1" else ""
    name += "-corrected" if ours.corrected else ""
    theirs = _contract_of(registry, name + label, ours)
    if theirs == ours or (theirs is None and (ours.lag is None or last)):
        return name + label
    name += "-wind" if ours.lag is None else f"-lag{ours.lag}h"
    return name + ("-lookahead" if ours.looks_ahead else "") + label


def check_available(registry: Registry, name: str, model: Ensemble) -> None:
    """Raise an `InputError` unless the model may become a version of this name."""
    registered, ours = registry.find_model(name), model.contract
    # A model that MLflow's UI has made, to copy a version into, has no tags of its own.
    champion = registry.acting_champion(name)
    simulated = champion.simulated if champion else registered and SIMULATED in registered.tags
    if is_built_in(name) and not registered:
        problem = "is the name of a built-in model"
    elif ensemble_of(name):
        problem = "is the kind of name that fold models get"
    elif model.simulated and name == DEFAULT_MODEL:
        problem = "is kept for models of real data"
    elif registered and simulated != model.simulated:
        problem = f"learnt from {'simulated' if simulated else 'real'} data"
    elif (theirs := _contract_of(registry, name, ours)) and theirs != ours:
        problem = f"{theirs}, and this sweep {ours}, so they cannot compete"
    else:
        return
    raise InputError(f'"{name}" {problem}. Choose another name with --as.')


def _contract_of(registry: Registry, name: str, ours: Contract) -> Contract | None:
    """The contract of the name's champion. If that is unknown, only its target and leads count."""
    if not (champion := registry.acting_champion(name)):
        return None
    known = dataclasses.replace(ours, target=champion.target, leads=champion.leads)
    return champion.contract or known
