"""An ensemble as a folder of data files: model.json, and safetensors for all arrays."""

import json
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from safetensors import SafetensorError

from dstlab.errors import InputError
from dstlab.migrations.formats import upgraded
from dstlab.model.card import Card, Role, array_file
from dstlab.model.ensemble import Ensemble, FoldStages
from dstlab.model.network_files import encode_network, load_network
from dstlab.model.stages import STAGES
from dstlab.model.stages.stage import Stage

CARD_FILE = "model.json"
NOTES_FILE = "card.md"  # the model card, which is for people


def save_ensemble(ensemble: Ensemble, folder: Path) -> None:
    """Write a model into a new folder."""
    folder.mkdir(parents=True)

    def save_stage(stage: Stage) -> dict[str, Any]:
        fields, files = stage.save()
        for name, content in files.items():
            (folder / name).write_bytes(content)
        return {"kind": stage.kind, **fields}

    fields = ensemble.card.model_dump(mode="json", exclude_none=True)
    fields["stages"] = {
        role: {fold: list(map(save_stage, stages)) for fold, stages in by_fold.items()}
        for role, by_fold in ensemble.stages.items()
    }
    (folder / CARD_FILE).write_text(json.dumps(fields, indent=1), encoding="utf-8")
    for key in _fits(ensemble.card):
        (folder / array_file(key)).write_bytes(encode_network(ensemble.networks[key]))


def load_ensemble(folder: Path, name: str) -> Ensemble:
    """Read a model of any release from its folder. No code is run."""
    damaged = f"{name} is not a model of dstlab's, or is damaged"
    try:
        stored = json.loads((folder / CARD_FILE).read_text(encoding="utf-8"))
        fields = upgraded("model", stored, name)
        card = Card.model_validate(fields)
        stages: dict[Role, FoldStages] = {}
        for role, fold in dict.fromkeys((member.role, member.fold) for member in card.members):
            entries = fields["stages"][role][str(fold)]
            loaded = tuple(_load_stage(entry, folder, name) for entry in entries)
            stages.setdefault(role, {})[fold] = loaded
    except InputError:
        raise
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"{damaged}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}."
        ) from None
    except KeyError as error:
        raise InputError(f"{damaged}: {CARD_FILE} lacks {error}.") from None
    except (OSError, ValueError, TypeError, AttributeError, SafetensorError) as error:
        raise InputError(f"{damaged}: {error}") from None
    networks = {key: load_network(folder / array_file(key)) for key in _fits(card)}
    notes = (
        (folder / NOTES_FILE).read_text("utf-8", "replace")
        if (folder / NOTES_FILE).exists()
        else ""
    )
    return Ensemble(name, card, networks, stages, notes=notes)


def _load_stage(entry: dict[str, Any], folder: Path, name: str) -> Stage:
    for stage in STAGES:
        if stage.kind == entry["kind"]:
            return stage.load(entry, folder)
    raise InputError(
        f'{name} has the stage "{entry["kind"]}", which this dstlab does not know. Upgrade dstlab.'
    )


def _fits(card: Card) -> set[str]:
    return {key for member in card.members for key in member.fits}
