"""Decide whether a command starts a sweep, resumes it, or conflicts with it."""

import logging
import math
import uuid
from collections.abc import Collection
from typing import Any

from dstlab.errors import InputError
from dstlab.migrations.sweeps import with_stored_objective
from dstlab.record.schema import Manifest, Trial
from dstlab.record.versions import versions
from dstlab.search.ladder import Ladder
from dstlab.search.plan import Plan
from dstlab.spec.spec import Spec

_log = logging.getLogger(__name__)

_DEFAULT_PARALLEL = 8
# No stored fit or ranking depends on these. Folds and inputs count by what they come to.
_FREE = ("top", "fill_top", "correction", "gaussian_process", "search.", "folds", "data.inputs")


def new_manifest(name: str, plan: Plan, presets: dict[str, str], *, simulated: bool) -> Manifest:
    return Manifest(
        id=uuid.uuid4().hex,
        name=name,
        spec=plan.spec,
        folds=plan.dataset.folds,
        data_hash=plan.data_hash,
        users_code=plan.code.hashes,
        code_digest=plan.code.digest,
        columns=plan.ladder.columns,
        simulated=simulated,
        versions=versions(),
        presets=presets,
    )


def resumed_manifest(
    stored: Manifest, trials: Collection[Trial], plan: Plan, presets: dict[str, str]
) -> Manifest:
    """The stored manifest with this command's spec, unless that describes another sweep."""
    spec = with_stored_objective(plan.spec, stored)
    old, new = _fixed(stored.spec), _fixed(spec)
    _check_seeds(stored, trials, plan)
    differs = {key: old.get(key) != new.get(key) for key in old | new} | {
        "folds": stored.folds != plan.dataset.folds,
        "the code of your modules or inputs": stored.users_code != plan.code.hashes,
        "the data's values or hours": stored.data_hash != plan.data_hash,
    }
    if changes := [what for what, has_changed in differs.items() if has_changed]:
        raise InputError(
            f'The sweep "{stored.name}" cannot resume, because these have changed: '
            f"{', '.join(changes)}. Restore them, or start another sweep with --name."
        )
    if updated := [key for key, value in versions().items() if stored.versions.get(key) != value]:
        _log.warning("Changed since this sweep began: %s. Its fits are kept.", ", ".join(updated))
    update = {"spec": spec, "code_digest": plan.code.digest, "presets": presets or stored.presets}
    return stored.model_copy(update={**update, "columns": plan.ladder.columns})


def _check_seeds(stored: Manifest, trials: Collection[Trial], plan: Plan) -> None:
    """Seeds may be raised, and lowered only as far as no trial has been scored with more."""
    ladder = Ladder.of(stored)
    scored = max((rung.seeds for rung in map(ladder.scored_rung, trials) if rung), default=0)
    if any(trial.rung > len(plan.ladder.rungs) for trial in trials):
        scored = stored.spec.seeds  # one seed on two folds makes a shorter ladder
    if plan.spec.seeds < scored:
        raise InputError(
            f'The sweep "{stored.name}" cannot resume with fewer seeds than its trials have. Add '
            f"--set seeds={scored}, or start another sweep with --name."
        )


def default_parallel(plan: Plan, cores: int) -> int | None:
    """How many trials must run at once to fill so many cores. A plain grid needs no limit."""
    search = plan.spec.search
    if search.sampler == "grid" and not search.prune and not plan.spec.has_budget:
        return None
    rung = plan.ladder.rungs[0 if search.prune else -1]
    return max(_DEFAULT_PARALLEL, math.ceil(cores / plan.ladder.count_fits(rung)))


def _fixed(spec: Spec) -> dict[str, Any]:
    """By its dotted key, all that must stay as it was. A key that is added to the spec must too."""
    values: dict[str, Any] = {}
    for section, content in spec.model_dump(exclude={"space", "seeds"}).items():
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
