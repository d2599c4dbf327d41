"""Register a sweep's fold models, and their ensemble as the champion."""

import hashlib
import logging
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from dstlab.errors import InputError
from dstlab.evaluation.scores import Scores
from dstlab.forecasting.baselines import find_baseline
from dstlab.forecasting.ensemble import Ensemble
from dstlab.registry.assembly import assemble
from dstlab.registry.packaging import upload
from dstlab.tracking.layout import SIMULATED
from dstlab.tracking.reader import SweepReader
from dstlab.tracking.records import Manifest
from dstlab.tracking.workspace import check_name

_log = logging.getLogger(__name__)

CHAMPION = "champion"
_FINGERPRINT = "dstlab.fingerprint"


@dataclass(frozen=True)
class Version:
    """A registered version. `new` is False if the same networks were registered before."""

    model: str
    version: int
    new: bool


@dataclass(frozen=True)
class Promotion:
    """`test` pools the fold models' scores, each on its own fold's test hours."""

    sweep: str
    simulated: bool
    champion: Version
    fold_models: tuple[Version, ...]
    test: Scores | None


def promote_sweep(client: MlflowClient, sweep: SweepReader, name: str | None) -> Promotion:
    summary = sweep.summary
    with tempfile.TemporaryDirectory() as downloads:
        assembly = assemble(sweep, Path(downloads))
    if summary.state != "complete":
        _log.warning("The sweep is %s. Its best fold models so far are promoted.", summary.state)
    name = _default_name(assembly.manifest) if name is None else check_name(name, "model")
    whole = assembly.ensemble
    parts = [whole.only(member, f"{name}-fold-{member.fold}") for member in whole.card.members]
    if find_baseline(name):
        raise InputError(f'"{name}" is the name of a built-in model. Choose another with --as.')
    if re.search(r"-fold-\d+$", name):
        raise InputError(f'"{name}" is the kind of name that fold models get. Choose another.')
    for each in (name, *(part.name for part in parts)):
        _check_kind(client, each, simulated=whole.simulated)

    # The ensemble comes last, so that a champion always has its fold models.
    folds = tuple(_register(client, part.name, part, sweep, assembly.run_ids) for part in parts)
    champion = _register(client, name, whole, sweep, assembly.run_ids)
    _retire_folds(client, name, after=len(folds))
    return Promotion(summary.name, whole.simulated, champion, folds, summary.test)


def _retire_folds(client: MlflowClient, name: str, *, after: int) -> None:
    """Take the alias from fold models that an earlier champion had, and this one has not."""
    for model in client.search_registered_models(f"name LIKE '{name}-fold-%'"):
        fold = re.fullmatch(rf"{re.escape(name)}-fold-(\d+)", model.name)
        if fold and int(fold[1]) > after:
            client.delete_registered_model_alias(model.name, CHAMPION)


def _default_name(manifest: Manifest) -> str:
    target = re.sub(r"[^A-Za-z0-9_.-]+", "-", manifest.task.target).strip("-_.")[:40] or "model"
    lead = f"-{manifest.task.lead}h" if manifest.task.lead else ""
    return target + lead + ("-simulated" if manifest.simulated else "")


def _check_kind(client: MlflowClient, name: str, *, simulated: bool) -> None:
    """Keep models of simulated and of real data under different names."""
    if simulated and name == "dst":
        raise InputError(
            'The name "dst" is kept for models of real data. Choose another with --as.'
        )
    found = client.search_registered_models(f"name = '{name}'")
    if found and (SIMULATED in found[0].tags) != simulated:
        kind = "real" if simulated else "simulated"
        raise InputError(f'The model "{name}" learnt from {kind} data. Choose another with --as.')


def _register(
    client: MlflowClient, name: str, ensemble: Ensemble, sweep: SweepReader, run_ids: dict[str, str]
) -> Version:
    label = {SIMULATED: "true"} if ensemble.simulated else {}
    try:
        data = "simulated data" if ensemble.simulated else "the solar wind"
        client.create_registered_model(name, label, f"Predicts from {data}. Made by dstlab.")
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise

    fingerprint = hashlib.sha256(" ".join(ensemble.networks).encode()).hexdigest()[:16]
    same = client.search_model_versions(
        f"name = '{name}' and tags.`{_FINGERPRINT}` = '{fingerprint}'"
    )
    if same:
        version = same[0]
    else:
        members = ensemble.card.members
        tags = {
            **label,
            _FINGERPRINT: fingerprint,
            "dstlab.sweep": ensemble.card.sweep,
            **{f"dstlab.fold_{m.fold}.runs": " ".join(run_ids[k] for k in m.fits) for m in members},
        }
        origins = ", ".join(f"fold {m.fold} from trial {m.trial}" for m in members)
        version = client.create_model_version(
            name,
            upload(ensemble, sweep, f"models/{name}-{fingerprint}"),
            run_id=sweep.run_id,
            tags=tags,
            description=f'Sweep "{ensemble.card.sweep}": {origins}.',
        )
    client.set_registered_model_alias(name, CHAMPION, version.version)
    return Version(name, int(version.version), new=not same)
