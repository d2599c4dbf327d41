"""An ensemble as a folder of data files: model.json, and safetensors for all arrays."""

import json
from pathlib import Path

import numpy as np
from pydantic import ValidationError
from safetensors import SafetensorError
from safetensors.numpy import load_file, save

from dstlab.errors import InputError
from dstlab.migrations.formats import upgraded
from dstlab.model.card import Card
from dstlab.model.ensemble import Ensemble
from dstlab.model.gaussian_process import GaussianProcess
from dstlab.model.network_files import encode_network, load_network

CARD_FILE = "model.json"


def save_ensemble(ensemble: Ensemble, folder: Path) -> None:
    folder.mkdir(parents=True)
    (folder / CARD_FILE).write_text(
        ensemble.card.model_dump_json(indent=1, exclude_none=True), encoding="utf-8"
    )
    for key in _fits(ensemble.card):
        _file(folder, key).write_bytes(encode_network(ensemble.networks[key]))
    for member in ensemble.card.members:
        if member.process:
            arrays = vars(ensemble.processes[member.process])
            encoded = save({name: np.ascontiguousarray(a) for name, a in arrays.items()})
            _file(folder, member.process).write_bytes(encoded)


def load_ensemble(folder: Path, name: str) -> Ensemble:
    try:
        fields = json.loads((folder / CARD_FILE).read_text(encoding="utf-8"))
        card = Card.model_validate(upgraded("model", fields, name))
        processes = {
            member.process: GaussianProcess(**load_file(_file(folder, member.process)))
            for member in card.members
            if member.process
        }
    except InputError:
        raise
    except ValidationError as error:
        fault = error.errors()[0]
        problem = f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}"
        raise InputError(f"{name} is not a model of dstlab's, or is damaged: {problem}.") from None
    except (OSError, ValueError, SafetensorError) as error:
        raise InputError(f"{name} is not a model of dstlab's, or is damaged: {error}") from None
    networks = {key: load_network(_file(folder, key)) for key in _fits(card)}
    return Ensemble(name, card, networks, processes)


def _fits(card: Card) -> set[str]:
    return {key for member in card.members for key in member.fits}


def _file(folder: Path, key: str) -> Path:
    return folder / f"{key}.safetensors"
