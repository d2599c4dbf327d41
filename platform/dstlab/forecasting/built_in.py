"""The models that need no workspace."""

from pathlib import Path

from dstlab.forecasting.baselines import BASELINES, find_baseline
from dstlab.forecasting.model import Model
from dstlab.forecasting.model_files import load_ensemble

DEFAULT_MODEL, PRETRAINED = "dst", "pretrained"
PRETRAINED_FOLDER = Path(__file__).with_name("pretrained")
NAMES = (PRETRAINED, *BASELINES)


def is_built_in(name: str) -> bool:
    return name == PRETRAINED or find_baseline(name) is not None


def find_built_in(name: str) -> Model | None:
    return load_ensemble(PRETRAINED_FOLDER, name) if name == PRETRAINED else find_baseline(name)
