"""A trained network as one safetensors file: arrays, with its settings as JSON in the header."""

import json
from pathlib import Path

from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from dstlab.errors import InputError, check_format
from dstlab.training.results import TrainedNetwork
from dstlab.training.scaling import Scaling
from dstlab.training.settings import Settings

FORMAT = 1
_NETWORK = "network."


def encode_network(network: TrainedNetwork) -> bytes:
    arrays = {
        **{_NETWORK + name: array for name, array in network.weights.items()},
        "input.centre": network.input_scaling.centre,
        "input.spread": network.input_scaling.spread,
        "target.centre": network.target_scaling.centre,
        "target.spread": network.target_scaling.spread,
    }
    header = {"format": FORMAT, "settings": network.settings.model_dump(mode="json")}
    return save(arrays, {"dstlab": json.dumps(header)})


def load_network(path: Path) -> TrainedNetwork:
    try:
        with safe_open(path, "numpy") as file:
            header = json.loads(file.metadata()["dstlab"])
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        check_format(header["format"], FORMAT, str(path))
        return TrainedNetwork(
            Settings.model_validate(header["settings"]),
            {k.removeprefix(_NETWORK): a for k, a in arrays.items() if k.startswith(_NETWORK)},
            Scaling(arrays["input.centre"], arrays["input.spread"]),
            Scaling(arrays["target.centre"], arrays["target.spread"]),
        )
    except InputError:
        raise
    except (SafetensorError, OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is missing or damaged, or is from a later dstlab: {error}"
        ) from None
