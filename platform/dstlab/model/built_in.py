"""The models that need no workspace."""

from pathlib import Path

from dstlab.model.baselines import BASELINES, find_baseline
from dstlab.model.model import Model
from dstlab.model.model_files import load_ensemble

DEFAULT_MODEL, PRETRAINED, OPERATIONAL = "dst", "pretrained", "operational"
FOLDERS = {name: Path(__file__).with_name(name) for name in (OPERATIONAL, PRETRAINED)}
NAMES = (*FOLDERS, *BASELINES)


def is_built_in(name: str) -> bool:
    return name in FOLDERS or find_baseline(name) is not None


def find_built_in(name: str) -> Model | None:
    return shipped(name) if name in FOLDERS else find_baseline(name)


def shipped(name: str) -> Model:
    return load_ensemble(FOLDERS[name], name)
