"""Decide whether a command starts a sweep, resumes it, or conflicts with it."""

import logging
import uuid

from dstlab.errors import InputError
from dstlab.search.plan import Plan
from dstlab.search.spec import Spec
from dstlab.search.starts import leaders_of
from dstlab.search.versions import versions
from dstlab.tracking.layout import MANIFEST_FILE
from dstlab.tracking.records import Manifest
from dstlab.tracking.workspace import Workspace

_log = logging.getLogger(__name__)


def manifest_for(workspace: Workspace, name: str, plan: Plan, *, simulated: bool) -> Manifest:
    """A new manifest, or the stored one with this command's search settings."""
    spec, path = plan.spec, workspace.sweep_folder(name) / MANIFEST_FILE
    source = spec.search.start_from
    if not path.exists():
        return Manifest(
            id=uuid.uuid4().hex,
            name=name,
            spec=spec.written,
            tasks=spec.tasks,
            folds=plan.dataset.folds,
            holdout=spec.holdout,
            seeds=spec.seeds,
            combine=spec.combine,
            top=spec.top,
            objective=spec.objective,
            gaussian_process=spec.gaussian_process,
            data_hash=plan.data_hash,
            users_code=plan.code.hashes,
            simulated=simulated,
            versions=versions(),
            leaders=leaders_of(workspace, source) if source else (),
        )

    stored = Manifest.read(path)
    if changes := _changes(stored, plan):
        raise InputError(
            f'The sweep "{name}" cannot resume, because these have changed: {", ".join(changes)}. '
            "Restore them, or start another sweep with --name."
        )
    if updated := [key for key, value in versions().items() if stored.versions.get(key) != value]:
        _log.warning("Changed since this sweep began: %s. Its fits are kept.", ", ".join(updated))
    free = {"spec": spec.written, "top": spec.top, "gaussian_process": spec.gaussian_process}
    if source != stored.spec["search"].get("start_from"):
        free["leaders"] = leaders_of(workspace, source) if source else ()
    return stored.model_copy(update=free)


def _changes(stored: Manifest, plan: Plan) -> list[str]:
    old, new = Spec.parse(stored.spec), plan.spec
    if stored.has_budget != bool(new.search.core_minutes):
        return ["whether it has search.core_minutes"]
    pairs = {
        **{f"data.{key}": (value, getattr(new.tasks[0], key)) for key, value in old.tasks[0]},
        "data.lead": (old.leads, new.leads),
        "objective": (old.objective, new.objective),
        "the code of your modules or inputs": (stored.users_code, plan.code.hashes),
        "folds": (stored.folds, plan.dataset.folds),
        "holdout": (old.holdout, new.holdout),
        "seeds": (old.seeds, new.seeds),
        "combine": (old.combine, new.combine),
        "search.sampler": (old.search.sampler, new.search.sampler),
        "the number of blocks in space": (len(old.space.blocks), len(new.space.blocks)),
    }
    if stored.has_budget:  # its rungs depend on this
        pairs["search.prune"] = (old.search.prune, new.search.prune)
    changes = [key for key, (before, after) in pairs.items() if before != after]
    for before, after in zip(old.space.blocks, new.space.blocks, strict=False):
        changes += [f"space.{key}" for key in before | after if before.get(key) != after.get(key)]
    if stored.data_hash != plan.data_hash:
        changes.append("the data's values or hours")
    return list(dict.fromkeys(changes))
