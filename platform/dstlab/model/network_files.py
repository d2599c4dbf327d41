"""A trained network as one safetensors file: arrays, with its settings as JSON in the header."""

import json
from pathlib import Path

from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from dstlab.errors import InputError
from dstlab.migrations.formats import current, upgraded
from dstlab.training.results import TrainedNetwork
from dstlab.training.scaling import Scaling
from dstlab.training.settings import Settings

_NETWORK = "network."


def encode_network(network: TrainedNetwork) -> bytes:
    arrays = {
        **{_NETWORK + name: array for name, array in network.weights.items()},
        "input.centre": network.input_scaling.centre,
        "input.spread": network.input_scaling.spread,
        "target.centre": network.target_scaling.centre,
        "target.spread": network.target_scaling.spread,
    }
    header = {"format": current("network"), "settings": network.settings.model_dump(mode="json")}
    if network.joint_leads:
        header["joint_leads"] = network.joint_leads
    return save(arrays, {"dstlab": json.dumps(header)})


def load_network(path: Path) -> TrainedNetwork:
    try:
        with safe_open(path, "numpy") as file:
            header = upgraded("network", json.loads(file.metadata()["dstlab"]), str(path))
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        return TrainedNetwork(
            Settings.model_validate(header["settings"]),
            {k.removeprefix(_NETWORK): a for k, a in arrays.items() if k.startswith(_NETWORK)},
            Scaling(arrays["input.centre"], arrays["input.spread"]),
            Scaling(arrays["target.centre"], arrays["target.spread"]),
            tuple(header.get("joint_leads", ())),
        )
    except InputError:
        raise
    except (SafetensorError, OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is missing or damaged, or is from a later dstlab: {error}"
        ) from None
