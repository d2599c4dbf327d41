"""Decide whether a command starts a sweep, resumes it, or conflicts with it."""

import logging
import uuid
from typing import Any

from dstlab.data.table.targets import DST
from dstlab.errors import InputError
from dstlab.evaluation.selection import Objective, usual_storms
from dstlab.record.schema import Manifest
from dstlab.record.versions import versions
from dstlab.record.workspace import Workspace
from dstlab.search.plan import Plan
from dstlab.search.starts import leaders_of
from dstlab.spec.spec import Spec

_log = logging.getLogger(__name__)

# No stored fit or ranking depends on these. Folds and inputs count by what they come to.
_FREE = ("top", "correction", "gaussian_process", "search.", "folds", "data.inputs")


def manifest_for(workspace: Workspace, name: str, plan: Plan, *, simulated: bool) -> Manifest:
    """A new manifest, or the stored one with this command's spec."""
    spec, path = plan.spec, workspace.manifest(name)
    source = spec.search.start_from
    if not path.exists():
        return Manifest(
            id=uuid.uuid4().hex,
            name=name,
            spec=spec,
            folds=plan.dataset.folds,
            data_hash=plan.data_hash,
            users_code=plan.code.hashes,
            simulated=simulated,
            versions=versions(),
            leaders=leaders_of(workspace, source) if source else (),
        )

    stored = Manifest.read(path)
    kept = stored.spec.objective
    if stored.storms_as_dsts and kept != spec.objective and _took_storms_for_dsts(kept, spec):
        spec = spec.model_copy(update={"objective": kept})
        if kept.storm_weight > 1:
            _log.warning("This sweep keeps its storm hours: %s.", kept.describe_storms())
    old, new = _fixed(stored.spec), _fixed(spec)
    changes = [key for key in old | new if old.get(key) != new.get(key)]
    changes += ["folds"] * (stored.folds != plan.dataset.folds)
    changes += ["the code of your modules or inputs"] * (stored.users_code != plan.code.hashes)
    changes += ["the data's values or hours"] * (stored.data_hash != plan.data_hash)
    if changes:
        raise InputError(
            f'The sweep "{name}" cannot resume, because these have changed: {", ".join(changes)}. '
            "Restore them, or start another sweep with --name."
        )
    if updated := [key for key, value in versions().items() if stored.versions.get(key) != value]:
        _log.warning("Changed since this sweep began: %s. Its fits are kept.", ", ".join(updated))
    leaders = stored.leaders
    if source != stored.spec.search.start_from:
        leaders = leaders_of(workspace, source) if source else ()
    return stored.model_copy(update={"spec": spec, "leaders": leaders})


def _fixed(spec: Spec) -> dict[str, Any]:
    """By its dotted key, all that must stay as it was. A key that is added to the spec must too."""
    values: dict[str, Any] = {}
    for section, content in spec.model_dump(exclude={"space"}).items():
        inner = content if isinstance(content, dict) else {"": content}
        values |= {f"{section}.{key}".rstrip("."): value for key, value in inner.items()}
    for k, block in enumerate(blocks := spec.space.blocks):
        place = f"space.{k}" if blocks[1:] else "space"
        values |= {f"{place}.{name}": dimension for name, dimension in block.items()}
    return {key: value for key, value in values.items() if not key.startswith(_FREE)} | {
        "whether it has search.core_minutes": spec.has_budget,
        "search.sampler": spec.search.sampler,
        "search.prune under a budget": spec.has_budget and spec.search.prune,  # it sets the rungs
    }


def _took_storms_for_dsts(stored: Objective, spec: Spec) -> bool:
    """Whether this is how release 1.0 read the same spec. Its trials were ranked by that."""
    read = spec.objective.model_copy(update={"storm_side": "below"})
    unsaid = usual_storms(spec.task.target).items() <= dict(read).items()
    as_for_dst = read.model_copy(update={"storm_share": None, **usual_storms(DST)})
    return stored == read or (unsaid and stored == as_for_dst)
